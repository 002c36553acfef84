"""The page on the Python API against the code, and the example scripts."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import vsense
import vsense_offline
import vsense_sim
from tests.docs import ROOT, blocks

PACKAGES = pytest.mark.parametrize(
    "package", [vsense, vsense_offline, vsense_sim], ids=lambda p: p.__name__
)


def listed(package):
    """Each name in the first column of the package's tables, with the arguments shown."""
    page = (ROOT / "docs" / "api.md").read_text()
    section = page.split(f"\n## {package.__name__}\n")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    return {name: re.findall(r"\w+", shown) for name, shown in re.findall(r"`(\w+)(.*?)`", cells)}


@PACKAGES
def test_the_page_lists_exactly_the_public_names(package):
    assert set(listed(package)) == set(package.__all__) - {"__version__"}


@PACKAGES
def test_the_arguments_shown_are_real_and_in_order(package):
    for name, shown in listed(package).items():
        thing = getattr(package, name)
        if shown:
            real = list(inspect.signature(thing).parameters)
            assert [argument for argument in real if argument in shown] == shown, name


@PACKAGES
def test_public_functions_describe_every_argument(package):
    functions = filter(inspect.isfunction, (getattr(package, name) for name in package.__all__))
    undescribed = [
        f"{function.__name__}({argument})"
        for function in functions
        for argument in inspect.signature(function).parameters
        if not re.search(
            rf"`{argument}`|^ +(\w+, )*{argument}(, \w+)* ?:", function.__doc__ or "", re.M
        )
    ]
    assert undescribed == []


@PACKAGES
def test_type_checkers_see_every_public_name(package):
    tree = ast.parse(Path(package.__file__).read_text())
    seen = {
        a.name for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for a in node.names
    }
    assert set(package.__all__) <= seen


def test_the_pages_script_builds_what_the_command_writes(tmp_path, monkeypatch, capsys):
    from vsense.cli import main

    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    exec(blocks("api", "python")[0], {})
    assert len(capsys.readouterr().out.splitlines()) == 1
    assert main(["build", "examples/two-spans.toml", "-o", "command.vsm"]) == 0
    assert Path("command.vsm").read_bytes() == Path("beam.vsm").read_bytes()

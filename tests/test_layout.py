"""The import directions of the architecture, and the command line that crosses them."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from vsense import cli

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "edge/vsense": {"vsense"},
    "offline/vsense_offline": {"vsense", "vsense_offline"},
    "hw_sim/vsense_sim": {"vsense", "vsense_offline", "vsense_sim"},
    "deploy/vsense_deploy": {"vsense", "vsense_deploy"},
}
# Each part of a package imports only those before it.
ORDER = {
    "edge/vsense": """
        aliases version errors flags support model estimation adc daq wire publish daemon
        subscribe derived recorder locating bridges monitor doctor commands cli""",
    "offline/vsense_offline": """
        aliases support numerics rig fe_files signals structure reduction modal experiments
        updating learning estimators locating maps build replay assessment view commands""",
    "hw_sim/vsense_sim": "aliases ads1256 pi structure hookup collect commands",
}
TESTS = {"edge/vsense": "edge", "offline/vsense_offline": "offline", "hw_sim/vsense_sim": "sim"}
ON_THE_PI = {"numpy", "zmq", "msgpack", "spidev", "RPi", "gpiod", "systemd"}
ON_THE_PI |= {"nptdms", "paho", "sounddevice", "daqhats"}  # extras


def nodes(folder):
    for path in sorted((ROOT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text())))


def imports(folder):
    """(file, the dotted name imported, in parts)"""
    for path, node in nodes(folder):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ((path, [*node.module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_packages_import_one_way(folder):
    names = {name[0] for _, name in imports(folder)}
    ours = {name for name in names if name.startswith(("vsense", "tests", "benchmarks"))}
    assert ours <= MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", ORDER)
def test_each_part_imports_only_those_before_it(folder):
    order, package = ORDER[folder].split(), ROOT / folder
    against = []
    for path, (first, *rest) in imports(folder):
        part = path.relative_to(package).with_suffix("").parts[0]
        if first != package.name or part.startswith("__"):
            continue
        if not rest or rest[0] not in order[: order.index(part) + 1]:
            against.append(f"{path.relative_to(package)} imports {'.'.join(rest)}")
    assert against == []


@pytest.mark.parametrize("folder", ORDER)
def test_every_part_has_its_place_and_the_tests_mirror_it(folder):
    def parts(root):
        return {path.relative_to(root).with_suffix("").parts for path in root.rglob("[!_]*.py")}

    known = set(ORDER[folder].split())
    assert {part[0] for part in parts(ROOT / folder)} <= known
    assert {part[0] for part in parts(ROOT / "tests" / TESTS[folder]) if len(part) > 1} <= known


def test_the_pis_side_needs_few_libraries():
    names = {name[0] for _, name in imports("edge/vsense")}
    assert names - sys.stdlib_module_names <= ON_THE_PI | {"vsense"}


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([command, "--help"])
    assert len(capsys.readouterr().out.split()) > 25


def test_a_mistyped_command_gets_the_nearest(capsys):
    assert cli.main(["biuld"]) == 1
    assert "did you mean 'build'" in capsys.readouterr().err


def test_a_missing_extra_is_named():
    script = "import sys, vsense.cli; sys.modules['scipy'] = None; sys.exit(vsense.cli.main())"
    result = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1
    assert "[offline]" in result.stderr


@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_a_librarys_warning_reaches_the_user_as_one_plain_line(monkeypatch, capsys):
    monkeypatch.setattr("vsense.commands.keys.run", lambda _: print(np.ones(1) / 0))
    assert cli.main(["keys", "unused"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("vsense: note: ")
    assert "Warning" not in line

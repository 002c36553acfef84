"""What a program written against an earlier release imports is still there."""

import inspect
import subprocess
import sys
from importlib import import_module
from pkgutil import resolve_name

import pytest

from tests.docs import ROOT

LISTS = sorted((ROOT / "tests" / "formats").glob("names-*.txt"))
RELEASED = [line.split() for path in LISTS for line in path.read_text().splitlines()[1:]]


@pytest.mark.parametrize("package", ["vsense", "vsense_offline", "vsense_sim", "vsense_deploy"])
def test_released_modules_and_names_import(package):
    missing = [
        f"{module}:{name}"
        for module, *names in RELEASED
        if module.split(".")[0] == package and import_module(module)
        for name in names
        if not hasattr(sys.modules[module], name)
    ]
    assert missing == []


def test_released_arguments_keep_their_names_and_places():
    broken = []
    for line in (ROOT / "tests/formats/arguments-fe73722.txt").read_text().splitlines()[1:]:
        first, _, keywords = line.partition("*")
        name, *ordered = first.split()
        now = [a for a in inspect.signature(resolve_name(name)).parameters if a != "self"]
        if now[: len(ordered)] != ordered or not set(keywords.split()) <= set(now):
            broken.append(name)
    assert broken == []


def test_an_old_path_is_the_same_module_in_a_new_process():
    script = (
        "import vsense.subscriber, vsense.recording.series as series, vsense.recorder.series\n"
        "from vsense.wire import Template\n"
        "from vsense_sim import board\n"
        "assert vsense.subscriber.Subscriber is vsense.Subscriber\n"
        "assert series is vsense.recorder.series\n"
        "print(board.__name__, board.__spec__.name)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["vsense_sim.pi.board"] * 2


def test_a_module_that_left_its_package_still_comes_from_it_in_a_new_process():
    pairs = [module.rsplit(".", 1) for module, *_ in RELEASED if module.count(".") > 1]
    script = "\n".join(f"from {package} import {module}" for package, module in pairs)
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from vsense.wire import nothing  # noqa: F401

"""The manual's reference against the code: commands, options, keys, folders and extras."""

import argparse
import re
import tomllib
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import pytest

import vsense_offline.rig
from tests.docs import ROOT, blocks, page
from tests.edge import models
from tests.test_layout import MAY_IMPORT, ORDER
from vsense import cli, save_model
from vsense.daemon.config import read_config
from vsense.monitor.config import read_monitor_config
from vsense.support.settings import Table
from vsense_offline.rig.record import Record

# The pages that describe the keys of each module of the rig; "rig-file" and "loads" serve all.
RIG_PAGES = {
    **dict.fromkeys(("beam", "plate", "mesh", "material", "regions", "methods"), "structures"),
    "matrices": "solver-exports",
    "modes": "modes",
    "measured": "measured",
    "tracking": "tracking",
    "map": "maps",
    "locate": "locating",
}


def code_words(*names):
    """Every word that the pages set as code, comments aside."""
    spans = re.findall(r"```\w*\n(.*?)```|`(.+?)`", "".join(map(page, names)), re.DOTALL)
    return set(re.findall(r"\w+", re.sub(r"(?<=\S) +# .*", "", "\n".join(map("".join, spans)))))


def options_of(command):
    cli._load(command).add_arguments(parser := argparse.ArgumentParser(add_help=False))
    return parser._actions


def test_the_commands_are_exactly_those_listed():
    assert re.findall(r"^\| `(\w+)` \|", page("commands"), re.M) == list(cli.COMMANDS)


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_option_explains_itself(command):
    assert [option.dest for option in options_of(command) if not option.help] == []


def test_released_options_are_still_there():
    for line in (ROOT / "tests/formats/options-fe73722.txt").read_text().splitlines()[1:]:
        command, *released = line.split()
        offered = {name for option in options_of(command) for name in option.option_strings}
        assert set(released) <= offered, command


def records(parent=Record):
    for child in parent.__subclasses__():
        yield from (child, *records(child))


@pytest.mark.parametrize("part", [m.name for m in iter_modules(vsense_offline.rig.__path__)])
def test_every_key_of_the_rig_file_is_described(part):
    module = import_module(f"vsense_offline.rig.{part}")
    own = [record for record in records() if record.__module__ == module.__name__]
    keys = {key for record in own for key in (*record.names(), *(record.TAG or ()))}
    assert keys - code_words("rig-file", "loads", RIG_PAGES.get(part, "rig-file")) == set()


@pytest.fixture
def allowed(monkeypatch, tmp_path):
    """Gives the keys that readers of settings have let pass; a table may be checked twice."""

    def spy(table, *keys):
        tables[table.place] = tables.get(table.place, set(keys)) & set(keys)
        return allow(table, *keys)

    monkeypatch.chdir(tmp_path)
    tables, allow = {}, Table.allow
    monkeypatch.setattr(Table, "allow", spy)
    return lambda: set().union(*tables.values())


def test_the_long_config_has_exactly_the_daemons_keys(allowed):
    save_model(models.tone(), "cantilever.vsm")
    Path("daemon.toml").write_text(long := blocks("daemon", "toml")[1])
    read_config(Path("daemon.toml"))
    assert set(re.findall(r"^[#\[ ]*(\w+)", long, re.M)) == allowed()


def test_every_key_of_the_monitor_is_described(allowed):
    Path("mqtt.password").write_text("sesame\n")
    Path("monitor.toml").write_text("".join(blocks("fleets", "toml") + blocks("alarms", "toml")))
    read_monitor_config(Path("monitor.toml"))
    assert {"listen", "keepalive", "post", "hold", "release", "initial", "server_key"} < allowed()
    assert allowed() - code_words("alarms", "fleets") == set()


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_the_architecture_lists_the_folders_in_their_order(package):
    (cell,) = re.findall(rf"^\| `{package}` \|.*\|(.*)\|$", page("architecture"), re.M)
    folders = [path.parent.name for path in (ROOT / package).glob("*/__init__.py")]
    order = ORDER.get(package, "agent").split()
    assert re.findall(r"`(\w+)`", cell) == sorted(folders, key=order.index)


def test_the_architecture_lists_the_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    section = page("architecture").split("## Extras")[1].split("##")[0]
    cells = "".join(re.findall(r"^\| (`.*?) \|", section, re.M))
    assert set(re.findall(r"\w+", cells)) == set(project["optional-dependencies"])


def test_the_wiring_picture_has_the_pins_of_the_table():
    drawn = re.findall(r"pin (\d+), BCM (\d+)", (ROOT / "docs/images/wiring.svg").read_text())
    rows = re.findall(r"\| ([\d, ]+) \| ([\d, ]+) \|$", page("wiring").split("## Sensors")[0], re.M)
    pairs = (zip(pins.split(", "), bcm.split(", "), strict=True) for bcm, pins in rows)
    assert drawn == [pair for row in pairs for pair in row]
    assert len(drawn) == 8

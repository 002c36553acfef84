"""What the manual says of the daemon."""

import re
import shlex

import numpy as np

from tests.docs import ROOT, blocks, page
from tests.edge import models
from tests.edge.daemon import rig
from vsense import Flags, save_model
from vsense.cli import main
from vsense.daemon.config import read_config
from vsense.support.settings import Table
from vsense_sim.collect import collect


def test_the_long_config_is_the_short_one_with_its_defaults(tmp_path):
    save_model(models.tone(), tmp_path / "cantilever.vsm")
    short, long = (read_config(rig.write_config(tmp_path, t)) for t in blocks("daemon", "toml"))
    for part in ("wiring", "sensors", "plan", "publish", "faults", "realtime", "offsets_path"):
        assert getattr(short, part) == getattr(long, part)


def test_the_commands_run(tmp_path, monkeypatch, own_bus):
    at_rest = rig.board(rig.laser(np.zeros_like))
    monkeypatch.setattr("vsense.commands.zero.real_host", lambda _: at_rest.host)
    monkeypatch.chdir(tmp_path)
    save_model(models.tone(), tmp_path / "cantilever.vsm")
    rig.write_config(tmp_path, blocks("daemon", "toml")[0])
    assert [main(shlex.split(line)[1:]) for line in blocks("daemon", "sh")] == [0, 0]


def test_each_converter_s_config_is_valid_and_its_keys_are_described(tmp_path, monkeypatch):
    keys, allow = set(), Table.allow

    def spy(table, *allowed):
        keys.update(allowed * table.place.startswith(("daq", "sensor")))
        return allow(table, *allowed)

    monkeypatch.setattr(Table, "allow", spy)
    configs = [read_config(rig.write_config(tmp_path, t)) for t in blocks("converters", "toml")]
    assert [config.daq.rate for config in configs] == [8000, 48000, 10240, 2000]
    text = page("converters") + page("daemon")
    assert [key for key in keys if not re.search(rf"`{key}\b|^{key} =", text, re.M)] == []


def test_every_key_of_health_and_every_flag_is_described():
    (health,) = collect(rig.config(), rig.board(), 10).health
    section = page("daemon").partition("## Health")[2]
    assert [
        key for key in (*health, *health["sensors"]["laser"]) if f"`{key}`" not in section
    ] == []
    assert [flag for flag in Flags if f"| `{flag.name}` |" not in page("faults")] == []


def test_each_public_bug_report_names_tests_that_exist():
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    rows = re.findall(r"^\| \[(\d+)\]\(https://.*\|(.*)\|$", page("evidence/faults"), re.MULTILINE)
    assert [int(number) for number, _ in rows] == list(range(1, 29))
    for _, cell in rows:
        names = re.findall(r"`(test_\w+)`", cell)
        assert names
        assert [name for name in names if f"def {name}(" not in sources] == []

"""What the pages on fatigue and alarms show."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.docs import ROOT, blocks
from vsense.cli import main
from vsense.derived.alarms import ON_A_CHANNEL, ON_THE_STATION
from vsense.monitor.rules import read_curve


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t = np.arange(10_000) / 200
    rows = np.c_[t, 6 * np.sin(30 * t), 60e6 * np.sin(30 * t), 0 * t]
    np.savetxt("estimates.csv", rows, "%g", ",", header="time,shaker,weld,flags", comments="")


def test_the_commands_run(capsys):
    Path("monitor.toml").write_text(*blocks("alarms", "toml"))
    lines = "".join(blocks("fatigue", "sh") + blocks("alarms", "sh")).splitlines()
    fatigue, loads, monitor, events, _ = (shlex.split(line)[1:] for line in lines)
    assert main(fatigue) == main(loads) == main([*monitor, "--check"]) == main(events) == 0
    assert re.search(r"30\.000 +shaking +True", capsys.readouterr().out)


def test_the_curve_is_read():
    Path("curve.toml").write_text(*blocks("fatigue", "toml"))
    assert 1 / read_curve("curve.toml").damage(80e6) == pytest.approx(2e6)


def test_every_alarm_is_listed():
    page = (ROOT / "docs/alarms.md").read_text()
    assert all(f"`{on}`" in page for on in (*ON_A_CHANNEL, *ON_THE_STATION))

"""From a simulated structure through replay to alarms and damage, when the load is largest."""

import json
import os
import re
from pathlib import Path

import pytest

from tests.docs import blocks
from tests.edge.monitor.station import alarm, write_config
from vsense import Flags, load_model
from vsense.cli import main
from vsense_offline import assess_fatigue, monitor_recording


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*lines):
    assert [main(line.split()) for line in lines] == [0] * len(lines)


def without_flags(file):
    """As if no detector had noticed anything."""
    Path("unflagged.csv").write_text(re.sub(r"(?m),\d+$", ",0", Path(file).read_text()))


def test_the_tutorials_tap_raises_its_alarm(tmp_path):
    for text in blocks("tutorial", "toml"):
        name, *copied = re.findall(r"\w+\.toml", text.partition("\n")[0])
        Path(name).write_text("".join(Path(each).read_text() for each in copied) + text)
    run(
        "simulate tap.toml --duration 10 -o tap.csv",
        "build real.toml",
        "replay real.vsm tap.csv -o out.tdms",
    )
    config = write_config(tmp_path, alarm("over", "peak", channel='"weld"', above=50e6))
    (first, *_), (true, *_) = (monitor_recording(f, config).alarms for f in ("out.tdms", "tap.csv"))
    assert first["active"] and not first["flags"] & Flags.SETTLING
    assert first["cause_t"] == pytest.approx(true["cause_t"], abs=0.02)
    found, truth = (assess_fatigue(file, "weld", 71) for file in ("out.tdms", "tap.csv"))
    assert found.totals.damage_high is None or found.totals.damage_high > truth.damage

    run("replay real.vsm tap.csv -o out.csv")
    without_flags("out.csv")
    found = assess_fatigue("unflagged.csv", "weld", 71, model=load_model("real.vsm"))
    assert "error_scale" in found.totals.unbounded


def test_lorries_on_a_rig_of_three_fixed_forces(capsys):
    cases = Path(os.environ.get("VSENSE_TEST_DATA", "")) / "cases/service"
    if not cases.is_dir():
        pytest.skip("needs the bridge's record, under VSENSE_TEST_DATA")
    run(
        f"build {cases}/bridge-three-forces.toml -o b.vsm",
        f"replay b.vsm {cases}/bridge.npz -o out.csv",
    )
    without_flags("out.csv")
    truth = assess_fatigue(cases / "bridge.npz", "weld", 36).damage
    for file in ("out.csv", "unflagged.csv"):
        capsys.readouterr()
        run(f"fatigue {file} --channel weld --detail 36 --model b.vsm --json")
        found = json.loads(capsys.readouterr().out)
        assert 0.5 < found["damage"] / truth < 2
        assert found["damage_low"] < truth <= (found["damage_high"] or truth)
        assert found["life_at_most"] == (found["damage_high"] is None)


GAUGED_BRIDGE = """
sample_rate = 100
damping = { ratio = 0.015 }
[structure]
kind = "beam"
length = 20
section = { shape = "general", area = 0.6, inertia = 0.03, height = 1.2 }
material = { modulus = 210e9, density = 7850 }
support = [{ x = 0, type = "pinned" }, { x = 20, type = "pinned" }]
[[sensor]]
name = "gauge"
quantity = "strain"
at = { point = [10, 0, 0.6], direction = "x" }
noise = 3e-7
[[force]]
name = "middle"
at = { point = [10, 0, 0], direction = "z" }
band = [0, 10]
rms = 4e5
[[output]]
name = "weld"
quantity = "stress"
at = { point = [4, 0, 0.6], direction = "x" }
"""
AXLES = '[[load]]\nkind = "axles"\nweights = [2e5, 4e5, 3e5]\nspacings = [4, 6]\nspeed = 22\n'


@pytest.mark.parametrize("load", ["", AXLES], ids=["as stated", "axles"])
def test_the_bounds_widen_only_for_traffic_that_no_flag_can_show(load):
    Path("rig.toml").write_text(GAUGED_BRIDGE + load)
    run("build rig.toml", "simulate rig.toml --duration 40 -o run.csv")
    run("replay rig.vsm run.csv -o out.tdms", "replay rig.vsm run.csv -o out.csv")
    truth = assess_fatigue("run.csv", "weld", 36).damage
    for file, model in (("out.tdms", None), ("out.csv", load_model("rig.vsm"))):
        found = assess_fatigue(file, "weld", 36, model=model)
        totals = found.totals
        assert (found.model_error > 0.1) == bool(load)
        assert totals.damage_low < truth < totals.damage_high < 3 * truth
        assert (totals.damage < truth / 2) == bool(load)

"""`vsense fatigue` on files that the tests write."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.edge.models import echo
from tests.edge.recorder.taping import Tape
from vsense import Channel, save_model
from vsense.cli import main
from vsense_offline import assess_fatigue

WELD = replace(echo(), outputs=(Channel("weld", "stress", "Pa", 1e6),))
STRESS = -71e6 * np.cos(np.pi / 10 * np.arange(2001))  # 100 cycles of 142 MPa at 1 kHz
DAMAGE = 100 / 250_000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(header, *columns, t=None):
    t = np.arange(len(columns[0])) / 1000 if t is None else t
    np.savetxt("run.csv", np.c_[t, *columns], "%.15g", ",", header=header, comments="")
    return "run.csv"


@pytest.fixture
def fatigue(capsys):
    def run(*arguments, curve=("--detail", "71")):
        assert main(["fatigue", *map(str, arguments), "--channel", "weld", *curve, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(("label", "scale"), [("weld", 1), ("weld (MPa)", 1e-6)])
def test_the_damage_of_a_sine(fatigue, label, scale):
    found = fatigue(write(f"time,{label}", scale * STRESS))
    assert found["damage"] == pytest.approx(DAMAGE)
    assert found["life"] == pytest.approx(2.001 / DAMAGE)
    assert (found["damage_high"], found["excluded_share"]) == (None, 0)
    assert [b["cycles"] for b in found["histogram"] if b["from"] < 142e6 < b["to"]] == [100]


@pytest.mark.parametrize("flag", [4, 64, np.nan])
def test_settling_and_lost_rows_are_passed_over(fatigue, flag):
    stress = np.r_[STRESS, np.full(998, 5e9), STRESS]
    found = fatigue(write("time,weld,flags", stress, np.where(stress == 5e9, flag, 0)))
    assert found["damage"] == pytest.approx(2 * DAMAGE)
    assert found["excluded_share"] == pytest.approx(998 / 5000)


def test_an_unknown_bound_is_said_first(fatigue, capsys):
    write("time,weld,flags", STRESS.clip(-60e6, 60e6), 2 * (np.abs(STRESS) > 60e6))
    found = fatigue("run.csv", "--std", "1e5")
    assert (found["damage_high"], found["unbounded"][0]) == (None, "clipped")
    assert "clipped" in found["warnings"][0]
    assert main(["fatigue", "run.csv", "--channel", "weld", "--detail", "71"]) == 0
    printed = capsys.readouterr().out
    assert "clipped" in printed.splitlines()[0] and "at most" in printed


@pytest.mark.parametrize("pause", [0.5, 100])
def test_a_cycle_reaches_across_missing_rows(fatigue, pause):
    t = np.r_[np.arange(2001), 2001 + 1000 * pause + np.arange(2001)] / 1000
    found = fatigue(write("time,weld", np.linspace(-71e6, 71e6, 4002), t=t))
    assert found["damage"] == pytest.approx(0.5 / 250_000)
    assert found["excluded_seconds"] == pytest.approx(pause)


def test_a_recording_brings_its_error_and_its_files_join(fatigue):
    tape = Tape(replace(WELD, outputs=(Channel("weld", "stress", "Pa", 10e6),)))
    tape.send(STRESS[:, None].tolist())
    files = tape.record(Path("run.tdms"), file_seconds=0.707)
    found = fatigue(*files)
    assert (len(files), found["warnings"]) == (3, [])
    assert found["damage"] == pytest.approx(DAMAGE)
    assert found["damage_high"] == pytest.approx(DAMAGE * (1 + 10 * 2**1.5 / 142) ** 3, rel=1e-3)


def test_a_model_files_small_error_still_allows_for_a_wrong_model(fatigue):
    save_model(WELD, Path("rig.vsm"))
    found = fatigue(write("time,weld", STRESS / 1.08), "--model", "rig.vsm")
    assert found["damage_low"] < DAMAGE < found["damage_high"]


def test_a_column_of_errors_gives_their_scale_but_no_bound(fatigue):
    errors = np.where(np.arange(2001) < 1900, 1e6, 9e6)
    found = fatigue(write("time,weld,flags,weld_std", STRESS, 0 * STRESS, errors))
    assert found["unbounded"] == ["error_scale"]
    found = fatigue(write("time,weld,flags,weld_std", STRESS, 0 * STRESS, np.full(2001, 1e6)))
    assert (found["damage_high"], found["unbounded"]) == (None, [])  # that needs the model file


def test_overlapping_files_are_noticed(fatigue):
    Path(write("time,weld (Pa)", STRESS)).rename("first.csv")
    for start, overlaps in ((1.5, True), (2.001, False)):
        write("time,weld (Pa)", STRESS, t=start + np.arange(2001) / 1000)
        assert ("overlap" in str(fatigue("first.csv", "run.csv")["warnings"])) == overlaps


@pytest.mark.parametrize(("top", "causes"), [(30, []), (200, ["decimated"])])
def test_a_stream_decimated_below_the_band_has_no_bound(fatigue, top, causes):
    save_model(replace(WELD, extras={"band": [0, top]}), Path("rig.vsm"))
    found = fatigue(write("time,weld", STRESS, t=np.arange(2001) / 100), "--model", "rig.vsm")
    assert found["unbounded"] == causes


def test_a_strain_is_counted_with_its_modulus(fatigue):
    found = fatigue(write("time,weld (um/m)", STRESS / 70e3), "--modulus", "70e9")
    assert found["damage"] == pytest.approx(DAMAGE)


def test_equivalent_loads_of_any_channel(fatigue):
    load = STRESS[:2000] / 1e6 * np.repeat([1, 2], 1000)  # 50 cycles a second, of 142 then 284
    options = ("--slope", "4", "--cycles", "800", "--interval", "1")
    found = fatigue(write("time,weld (kN)", load), curve=options)["equivalent"]
    assert [(x["t"], x["unit"], x["complete"]) for x in found] == [(0, "N", True), (1, "N", True)]
    assert [x["load"] for x in found] == pytest.approx([71e3, 142e3], rel=1e-3)


def test_the_error_comes_from_a_model_or_an_option(fatigue):
    save_model(WELD, Path("rig.vsm"))
    assert fatigue(write("time,weld", STRESS), "--model", "rig.vsm")["std"] == 1e6
    assert fatigue("run.csv", "--model", "rig.vsm", "--std", "3e6")["std"] == 3e6


def test_a_replays_tdms_file_brings_its_error():
    save_model(WELD, Path("rig.vsm"))
    assert main(["replay", "rig.vsm", write("time,s0", STRESS), "-o", "out.tdms"]) == 0
    report = assess_fatigue("out.tdms", "weld", 71)
    assert (report.std, report.damage) == (1e6, pytest.approx(DAMAGE, rel=1e-3))  # one row settles


def test_a_file_without_times_has_damage_but_no_life(fatigue):
    np.savetxt("run.csv", STRESS, header="weld", comments="")
    found = fatigue("run.csv")
    assert (found["damage"], found["life"]) == (pytest.approx(DAMAGE), None)
    assert fatigue("run.csv", "--rate", "1000")["life"] == pytest.approx(2.001 / DAMAGE)


def test_a_curve_of_ones_own(fatigue):
    Path("bolt.toml").write_text("ranges = [71e6, 284e6]\ncycles = [256e4, 1e4]\n")
    found = fatigue(write("time,weld", STRESS), curve=("--curve", "bolt.toml"))
    assert found["damage"] == pytest.approx(100 / 16e4)


def test_the_history_rises_to_the_damage():
    report = assess_fatigue(write("time,weld", np.tile(STRESS[1:], 10)), "weld", 71, history=True)
    seconds, damage = report.history.T[:2]
    assert 400 <= len(seconds) <= 802
    assert damage == pytest.approx(DAMAGE * seconds / 2, abs=DAMAGE / 100)


def test_the_report_holds_what_the_life_rests_on(fatigue):
    save_model(WELD, Path("rig.vsm"))
    options = ("--mean-stress", "goodman", "--ultimate", "500e6", "--static", "250e6")
    fatigue(write("time,weld", STRESS), *options, "--model", "rig.vsm", "--plot", "f.html")
    page = Path("f.html").read_text()
    assert all(text in page for text in ("S-N curve", "500 MPa", "250 MPa", "rig.vsm", " UTC"))
    # 100 cycles of 142 MPa count as 284 MPa, which is endured 2e6 / 4**3 times.
    assert "<td>141 to 158</td><td>100.0</td><td>3.12e+04</td><td>0.0032</td>" in page.replace(
        "3.13e", "3.12e"
    )


def test_megapascals_without_a_unit_are_noticed(fatigue):
    assert "only 142 Pa" in fatigue(write("time,weld", STRESS / 1e6))["warnings"][-1]


@pytest.mark.parametrize(
    ("header", "arguments", "cause"),
    [
        ("time,wled,other", [], "no column 'weld'"),
        ("time,weld (mm),other", [], "a unit of length"),
        ("time,weld (um/m),other", [], "--modulus"),
        ("time,weld (MPa),other", ["--modulus", "2e11"], "only for a strain"),
        ("time,weld (um/m),other", ["--modulus", "210"], "in Pa"),
        ("time,weld,other", ["--cycles", "600"], "--slope"),
        ("time,weld,flags", [], "every sample of 'weld' is flagged"),
        ("time,weld,other", ["run.csv"], "counted twice"),
        ("time,weld,other", ["--plot", "run.csv"], "also an input"),
        ("time,weld,other", ["--std", "-1"], "above 0"),
    ],
)
def test_refusals(header, arguments, cause, capsys):
    path = write(header, STRESS, np.full(len(STRESS), 4))
    assert main(["fatigue", path, *arguments, "--channel", "weld", "--detail", "71"]) == 1
    assert cause in capsys.readouterr().err


def test_flat_tops_in_a_loggers_file_leave_no_bound(fatigue):
    noisy = STRESS + 5e6 * np.random.default_rng(0).normal(size=len(STRESS))
    slow = np.round(70 * np.sin(np.arange(5000) / 100)) * 1e6  # rounding gives flat tops too
    square = 70e6 * np.sign(noisy)
    for stress in (noisy, slow, square):
        assert fatigue(write("time,weld", stress), "--std", 1e5)["damage_high"]
    found = fatigue(write("time,weld", noisy.clip(max=50e6, min=-50e6)), "--std", 1e5)
    assert (found["damage_high"], found["unbounded"]) == (None, ["clipped"])


@pytest.mark.parametrize("status", [4, 68, 0.5, 4096])
def test_a_loggers_own_flags_rule_out_no_row(fatigue, status):
    np.savez("run.npz", fs=1000, weld=STRESS, flags=np.full(len(STRESS), status))
    found = fatigue("run.npz")
    assert found["damage"] == pytest.approx(DAMAGE)
    assert any("'flags'" in warning for warning in found["warnings"])

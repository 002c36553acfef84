import re
import shlex
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from tests.docs import blocks
from tests.edge.models import echo, tone
from vsense import Flags, Runner, VsenseError, save_model
from vsense.cli import main
from vsense_offline import read_recording, replay_arrays
from vsense_offline.numerics.metrics import fde, relative_rms
from vsense_offline.replay import comparison
from vsense_offline.replay.replay import Replay
from vsense_offline.signals import SampleBlock

TIME = np.arange(600) / 1000
WAVE = np.sin(2 * np.pi * 20 * TIME)


@pytest.fixture
def replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def replay(model, columns, *options):
        save_model(model, "rig.vsm")
        rows = np.column_stack(list(columns.values()))
        np.savetxt("run.csv", rows, delimiter=",", header=",".join(columns), comments="")
        if main(["replay", "rig.vsm", "run.csv", "-o", "out.csv", *options]) == 0:
            return np.genfromtxt("out.csv", delimiter=",", names=True)

    return replay


def test_estimates_stand_at_the_instants_that_they_describe(replay):
    time = 1_766_292_846.123 + TIME
    out = replay(echo(2, lag=7, settling=9), {"S1 (mm)": WAVE, "time": time, "s0": TIME**2})
    assert out.dtype.names == ("time", "f0", "f1", "sum", "flags")
    np.testing.assert_array_equal(out["time"], time[:-7])
    np.testing.assert_array_equal(out["f0"], TIME[:-7] ** 2)
    np.testing.assert_array_equal(out["f1"], WAVE[:-7] * 1e-3)
    assert out["flags"].tolist() == [Flags.SETTLING] * 10 + [0] * 583


def test_another_rate_is_resampled_with_a_note(replay, capsys):
    time = np.arange(2048) / 2048
    out = replay(echo(lag=5), {"time": time, "s0": np.sin(100 * time)})
    np.testing.assert_allclose(out["f0"][50:-50], np.sin(100 * out["time"][50:-50]), atol=1e-5)
    assert "resampled from 2048 Hz to 1000 Hz" in capsys.readouterr().err


def test_gaps_are_filled_or_restart_and_nan_never_comes_out(replay, capsys):
    wave, kept = WAVE.copy(), np.r_[:300, 350:600]
    wave[100] = np.nan
    model = echo(lag=4, settling=10, gap_recovery=3)
    out = replay(model, {"time": TIME[kept], "s0": wave[kept]})
    np.testing.assert_array_equal(out["time"], TIME[np.r_[:296, 350:596]])
    assert out["f0"][100] == pytest.approx((WAVE[99] + WAVE[101]) / 2)
    expected = np.zeros(len(out))
    expected[96:104], expected[:11], expected[296:307] = Flags.FILLED, *[Flags.SETTLING] * 2
    np.testing.assert_array_equal(out["flags"], expected)
    assert re.search(r"filled.*: 1\n.*too long.*: 50\n.*restarts.*: 1\n", capsys.readouterr().err)


def test_a_sensor_that_dies_is_reported(replay, capsys):
    out = replay(echo(), {"time": TIME, "s0": np.where(TIME < 0.2, WAVE, np.nan)})
    assert len(out) == 200
    assert "no rows: 400" in capsys.readouterr().err


def sample_by_sample(model, runs):
    """As the daemon drives the runner: rows of time, values and flags."""
    runner, rows, since = Runner(model), [], 0
    for good, gap in runs:
        parts = [runner.run(WAVE[seq : seq + 1]) for seq in range(runner.seq, runner.seq + good)]
        first, parts = runner.seq - good, [*parts, runner.skip(gap)]
        steps = np.concatenate([np.column_stack(part) for part in parts])
        for seq, step in enumerate(steps, first):
            if seq - model.lag >= since:
                rows.append([TIME[seq - model.lag], *step])
        since = runner.seq if gap > runner.longest_fill else since
    return rows


@given(
    runs=st.lists(st.tuples(st.integers(1, 25), st.integers(0, 8)), min_size=1, max_size=6),
    cuts=st.lists(st.integers(1, 100), max_size=20),
    lag=st.integers(0, 4),
)
def test_blocks_of_any_size_follow_the_daemons_rules(runs, cuts, lag):
    model = echo(lag=lag, sample_rate=200, settling=6, gap_recovery=2)
    missed = np.concatenate([[False] * good + [True] * gap for good, gap in runs])
    count = len(missed)
    values = np.where(missed, np.nan, WAVE[:count])[:, None]
    whole = SampleBlock(TIME[:count], values, np.zeros((count, 1), np.uint8))
    edges = sorted({0, count, *(cut for cut in cuts if cut < count)})
    found = Replay(model).run(whole.cut(*pair) for pair in pairwise(edges))
    rows = [row for part in found for row in np.column_stack(part[:3]).tolist()]
    np.testing.assert_allclose(rows, sample_by_sample(model, runs), atol=1e-12)


def test_errors_and_plot(replay, capsys):
    columns = {"time": TIME, "laser": WAVE, "load cell (kN)": WAVE / 9, "mid (V)": WAVE}
    out = replay(tone(), columns, "--column", "shaker=load cell", "--plot", "plot.html")
    printed = capsys.readouterr()
    figures = [float(cell) for cell in printed.out.splitlines()[2].split()[1:]]
    estimate, truth, good = out["shaker"], WAVE * 1000 / 9, out["flags"] == 0
    assert figures[:2] == pytest.approx([relative_rms(estimate, truth), fde(estimate, truth)], 1e-3)
    assert good.any()
    assert figures[2:] == pytest.approx([0.1, 0.1 / 1.9], 1e-3)
    assert "'mid' is not compared" in printed.err
    assert "shaker" in Path("plot.html").read_text()


def test_errors_add_up_over_the_parts_of_a_long_record(monkeypatch):
    monkeypatch.setattr(comparison, "PART_ROWS", 128)
    compared, reference = comparison.Comparison(tone().forces[0]), WAVE.copy()
    reference[200] = np.nan
    for part in np.array_split(np.arange(600), 3):
        compared.add(TIME[part], 1.5 * WAVE[part], reference[part], np.ones(len(part)))
    assert compared.finish() == ["shaker", "0.5", "0.2", "no rows", "no rows"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "too short"),
        (["--scale", "s00=2"], "did you mean 's0'"),
        (["--scale", "s0=2,5"], "expected a number"),
        (["--column", "s0"], "NAME=VALUE"),
        (["--column", "s0=s1"], "both 's0' and 's1'"),
        (["--column", "f0=load"], "no column 'load'"),
        (["--rate", "-1"], "sample rate"),
        (["-o", "run.csv"], "also an input"),
        (["--plot", "out.csv"], "a file each"),
    ],
)
def test_a_refusal_keeps_the_old_output(replay, capsys, options, cause):
    Path("out.csv").write_text("old")
    assert replay(echo(2, lag=600), {"time": TIME, "s0": WAVE, "s1": WAVE}, *options) is None
    assert cause in capsys.readouterr().err
    assert Path("out.csv").read_text() == "old"


def test_tdms_holds_what_csv_does_and_replaces_only_its_own_kind(replay, capsys):
    out = replay(tone(), {"time": TIME, "laser": WAVE})
    for _ in range(2):
        assert main(["replay", "rig.vsm", "run.csv", "-o", "out.tdms"]) == 0
    group = TdmsFile.read("out.tdms")["estimates"]
    assert {c.name: c[:].tolist() for c in group.channels()} == {
        name: out[name].tolist() for name in out.dtype.names
    }
    assert group["shaker"].properties["unit_string"] == "N"
    with TdmsWriter("logged.tdms") as writer:
        writer.write_segment([ChannelObject("run", "laser", WAVE)])
    assert main(["replay", "rig.vsm", "run.csv", "-o", "logged.tdms"]) == 1
    assert "is not a file of estimates" in capsys.readouterr().err


def test_the_daemons_limits_are_options(replay):
    columns = {"time": TIME, "s0": np.where(TIME < 0.3, WAVE, 0.5)}
    columns["s0"][100:110] = np.nan
    usual = replay(echo(), columns)
    assert (len(usual), usual["flags"][-1]) == (600, Flags.STUCK)
    changed = replay(echo(), columns, "--stuck-time", "0", "--max-gap", "0.005")
    assert (len(changed), changed["flags"][-1]) == (590, 0)


def test_zeroing_subtracts_the_mean_of_a_quiet_stretch_and_refuses_motion(replay, capsys):
    motion = np.where(TIME < 0.2, 1e-6 * (-1) ** np.arange(600), WAVE)
    columns = {"time": 7 + TIME, "s0": 3 + motion}
    assert replay(echo(), columns, "--zero", "0.1")["f0"] == pytest.approx(motion, abs=1e-7)
    assert "'s0' is zeroed at 3 m" in capsys.readouterr().err
    for span, cause in [("0.1:0.3", "not at rest"), ("5:6", "fewer than"), ("a", "expected")]:
        assert replay(echo(), columns, "--zero", span) is None
        assert cause in capsys.readouterr().err
    assert replay(echo(), columns, "--zero", "0.2:0.6", "--force") is not None


def test_arrays_give_what_the_command_writes(replay, capsys):
    model, wave = echo(2, lag=3, settling=5), WAVE.copy()
    wave[100:150] = np.nan
    out = replay(model, {"time": TIME, "s0": wave, "s1": 2 * wave})
    printed = capsys.readouterr()
    named, read = {"s1": 2 * wave, "s0": wave}, read_recording("run.csv", model)
    for samples in (np.column_stack([wave, 2 * wave]), named, read):
        result = replay_arrays(model, samples)
        assert result.time == pytest.approx(out["time"])
        assert result["f1"] == pytest.approx(2 * WAVE[result.index])
        assert (result.flags == out["flags"]).all()
        assert result.warnings[-1] == "restarts of the estimator: 1"
        assert printed.out.endswith(f"{result.verdict}\n")
    assert result.verdict.good == result.good.mean()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("samples", "cause"),
    [([], "too few"), (np.ones((2, 9)), "s0, s1"), ({"s0": WAVE}, "no sensor 's1'")],
)
def test_bad_arrays_are_refused(samples, cause):
    with pytest.raises(VsenseError, match=cause):
        replay_arrays(echo(2), samples)


def test_the_manuals_examples(replay):
    replay(tone(), {"time": TIME, "laser": WAVE})
    Path("run.csv").write_text(blocks("replay", "csv")[0])
    Path("scope.csv").write_text("X,CH1,Start,Increment\nSequence,Volt,0,1e-3\n0,1\n1,2\n2,3\n")
    for command in blocks("replay", "sh")[0].splitlines():
        assert main(shlex.split(command)[1:]) == 0
        assert len(Path("estimates.csv").read_text().splitlines()) == 4
    assert len(TdmsFile.read("estimates.tdms")["estimates"]["shaker"]) == 3


def test_std_adds_a_column_for_each_estimate_and_its_file_can_be_replaced(replay):
    readings = (
        1e-6 * np.random.default_rng(0).standard_normal(len(TIME)) * np.where(TIME < 0.3, 1, 4)
    )
    columns = {"time": TIME, "laser": readings}
    out = replay(tone(), columns, "--std")
    assert out.dtype.names == ("time", "shaker", "mid", "flags", "shaker_std", "mid_std")
    assert out["shaker_std"][100:300].mean() == pytest.approx(1e-4, rel=0.2)
    assert out["shaker_std"][400:].mean() == pytest.approx(3.7e-4, rel=0.2)
    assert out["mid_std"] == pytest.approx(out["shaker_std"] / 200)
    assert replay(tone(), columns).dtype.names[-1] == "flags"

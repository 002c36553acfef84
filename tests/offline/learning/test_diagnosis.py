"""A bad test is refused, or warned of, by its cause."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from benchmarks.validation.learned import simulated
from benchmarks.validation.specimens import Specimen
from tests.offline.learned import NOISE, RACK, case, shaken, write_csv, write_rig
from vsense.errors import VsenseError
from vsense_offline import MeasuredTest, read_rig
from vsense_offline.learning.measured import learn_rig


def warnings(*tests, **changes):
    return " ".join(learn_rig(case(tests, **changes).rig()).warnings)


def driven(first, second):
    return RACK.respond({"f1": first, "f2": second}, NOISE, 0)


def test_good_tests_get_no_warning():
    assert warnings(shaken()) == ""
    assert warnings(*(RACK.tapped(force, 3, 3, NOISE, 0) for force in RACK.forces)) == ""
    switched = np.sign(np.random.default_rng(0).standard_normal((2, 8000)))
    assert warnings(driven(*switched)) == ""


def test_a_band_that_was_not_excited():
    test = RACK.respond({"f1": RACK.load(20, 1), "f2": RACK.load(20, 2, lambda f: f < 60)}, 1e-3, 0)
    assert "band of 'f2' was not excited: from 6" in warnings(test)
    with pytest.raises(VsenseError, match="band of 'f1' was not excited"):
        warnings(test, band=(150, 190))


def test_forces_that_moved_together():
    first, other = RACK.load(20, 1), RACK.load(20, 2)
    assert "'f1' and 'f2' moved together" in warnings(driven(first, first + 0.1 * other))
    with pytest.raises(VsenseError, match="moved together"):
        warnings(driven(first, -2 * first))


@pytest.mark.parametrize("name", ["a2", "f1"])
def test_clipping(name):
    limit = 2.8 * shaken()[name].std()
    assert f"{name!r} is clipped" in warnings(shaken() | {name: shaken()[name].clip(-limit, limit)})


def test_a_record_that_is_too_short():
    assert "too short" in warnings({name: values[:400] for name, values in shaken().items()})
    with pytest.raises(VsenseError, match=r"too short: .* has 0\.25 s"):
        warnings({name: values[:100] for name, values in shaken().items()})


def advised(text):
    """The latencies that the warnings give, in seconds by channel."""
    return {name: float(s) for name, s in re.findall(r"latency = \{ (\w+) = (\S+) \}", text)}


@pytest.mark.parametrize(("name", "samples"), [("a2", 1), ("a3", -3), ("f2", 200), ("a1", 400)])
def test_channels_out_of_step(name, samples):
    text = warnings(shaken() | {name: np.roll(shaken()[name], samples)})
    assert advised(text) == {name: pytest.approx(samples / RACK.rate, rel=0.1)}


def strip(damping=0.01):
    """One mode in the band, and one sensor."""
    tip = np.array([1, 0.9, 0.5])
    modes = np.array([34.0, 212, 595]), np.full(3, damping)
    return Specimen(1000, (2, 60), *modes, {"push": tip}, {"probe": ("displacement", tip)})


def on_strip(test, **keys):
    return simulated(strip(), [MeasuredTest(signals=test, **keys)], strip().shaken(8, 1e-3, 2), 1)


@pytest.mark.parametrize("hammer", [False, True])
@pytest.mark.parametrize("samples", [-5, -1, 0, 1, 3])
def test_a_force_out_of_step_shows_with_a_single_mode(hammer, samples):
    test = strip().tapped("push", 3, 3, 1e-3, 1) if hammer else strip().shaken(8, 1e-3, 1)
    test["push"] = np.roll(test["push"], samples)
    found = advised(" ".join(learn_rig(on_strip(test).rig()).warnings))
    assert found == ({"push": samples / 1000} if samples else {})


def test_a_stated_latency_puts_the_force_back_in_step():
    test = strip().shaken(8, 1e-3, 1)
    test["push"] = np.roll(test["push"], 3)
    score = replace(on_strip(test, latency={"push": 0.003}), delay=0.02).score()
    assert score.forces[0] < 0.01
    assert 0.5 < score.real_over_stated[0] < 2


def test_timing_that_cannot_be_checked_is_said():
    learned = learn_rig(on_strip(strip(damping=0.12).shaken(8, 1e-3, 1)).rig())
    assert "out of step" not in str(learned.warnings)
    assert "could not check that 'push' was recorded in step" in str(learned.notes)


def test_poor_coherence():
    assert "poor coherence with the forces at 'a3'" in warnings(shaken() | {"a3": shaken(2)["a3"]})
    with pytest.raises(VsenseError, match="no response follows the forces"):
        warnings(shaken() | {name: shaken(2)[name] for name in RACK.forces})


def test_the_band_can_come_from_the_tests():
    learned = learn_rig(case(band=None).rig())
    np.testing.assert_allclose(learned.problem.bands, 2 * [RACK.band], rtol=0.12)
    assert "took the band of 'f1'" in learned.notes[0]


@pytest.mark.parametrize(
    ("left_out", "keys", "cause"),
    [
        (["a5"], "", r"test\.csv: no column 'a5'"),
        (["f2"], "", r"force\[2\]\.name: no test holds the force 'f2'"),
        (["f1", "f2"], "", r"tests\[1\]: test\.csv holds no force"),
        ([], "scale = { a11 = 2 }", "no channel is named 'a11'; did you mean 'a1'"),
        ([], "scale = { a1 = 0 }", r"structure\.scale\.a1: expected a number other than 0"),
        ([], "column = 3", "expected a table by channel"),
    ],
)
def test_a_file_that_does_not_fit_the_rig(tmp_path, left_out, keys, cause):
    write_csv(tmp_path / "test.csv", {n: v[:500] for n, v in shaken().items() if n not in left_out})
    with pytest.raises(VsenseError, match=cause):
        learn_rig(read_rig(write_rig(tmp_path, f'tests = ["test.csv"]\n{keys}')))


def test_a_known_cause_is_not_also_blamed_on_the_length():
    first, other = RACK.load(20, 1), RACK.load(20, 2)
    assert "too short" not in warnings(driven(first, first + 0.06 * other))


def test_a_clean_response_that_is_faint_in_much_of_the_band_is_not_incoherent():
    test = shaken() | {"a3": lfilter(*butter(4, 25, fs=RACK.rate), shaken()["a3"])}
    test["a3"] = np.random.default_rng(0).normal(test["a3"], 0.01 * test["a3"].std())
    assert "coherence" not in warnings(test)


def test_a_file_for_each_tap_shares_its_notes(tmp_path):
    names = [f"{force}_{seed}.csv" for force in RACK.forces for seed in range(3)]
    for seed, name in enumerate(names):
        write_csv(tmp_path / name, RACK.tapped(name[:2], 1, 2, NOISE, seed))
    notes = learn_rig(read_rig(write_rig(tmp_path, f"tests = {names}"))).notes
    assert ["f1_0.csv and 5 more" in note for note in notes if "seconds" in note] == [True]
    assert "hits do not show the load in service" in notes[-1]

"""A bad test is refused, or warned of, by its cause."""

import re

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from tests.offline.learned import NOISE, RACK, case, shaken, write_csv, write_rig
from vsense.errors import VsenseError
from vsense_offline import read_rig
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


@pytest.mark.parametrize(
    ("name", "samples", "said"),
    [
        ("a2", 1, r"'a2' is recorded 2\.[4-6] ms late"),
        ("a3", -3, r"'a3' is recorded 7\.[4-6] ms early"),
        ("f1", 2, r"'f1' (4\.9|5|5\.1) ms late"),
        ("f2", 200, r"'f2' comes about (4[7-9]|5[0-3])0 ms after"),
        ("a1", 400, "before 'a1'"),
    ],
)
def test_channels_out_of_step(name, samples, said):
    text = warnings(shaken() | {name: np.roll(shaken()[name], samples)})
    assert "out of step" in text
    assert re.search(said, text)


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

"""Outputs learned from sensors with no force, judged on records that the build never saw."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation import unforced
from tests.offline.learned import RACK, shaken, write_csv
from vsense import Flags, VsenseError
from vsense_offline import Damping, build_model, design_rig, replay_arrays
from vsense_offline.learning.measured import learn_rig
from vsense_offline.view.report import write_report

SENSORS = dict.fromkeys(["a1", "a2", "a3"], "acceleration")


def rack(*tests):
    outputs = {"a5": "acceleration"}
    return unforced.Campaign(
        400, (20, 120), 0.05, tests or [shaken()], shaken(2), SENSORS, outputs, 0.1, 1
    )


def readings(signals):
    return np.column_stack([signals[name] for name in SENSORS])


@pytest.fixture(scope="module")
def design():
    return design_rig(rack().rig())


def test_it_is_as_good_as_regression_and_draws_no_warning(design, tmp_path):
    errors, over_stated, good = rack().score(design.model)
    assert errors < 1.05 * rack().regression()
    assert 0.7 < over_stated < 1.4
    assert good > 0.98
    assert design.model.warnings == ()
    assert design.held_out.errors == pytest.approx(errors, rel=0.3)
    write_report(design, tmp_path / "report.html")


def test_service_unlike_the_campaign_shows(design):
    louder = replay_arrays(design.model, 10 * readings(shaken(2)))
    assert np.median(louder.error_scale) == pytest.approx(10, rel=0.5)
    elsewhere = replace(RACK, forces={"f": np.array([1, -1, 0.5, 1, 0])}).shaken(10, 0.002, 3)
    other = replay_arrays(design.model, readings(elsewhere))
    assert (other.flags & Flags.MISMATCH).any() or np.median(other.error_scale) > 3


def test_gaps_in_a_file_are_cut_out(design, tmp_path):
    test = {name: shaken()[name].copy() for name in [*SENSORS, "a5"]}
    test["a2"][3000:3400] = test["a5"][5000:5050] = test["a1"][1000] = np.nan
    campaign = rack(write_csv(tmp_path / "test.csv", test))
    assert campaign.score()[0] < 1.1 * rack().score(design.model)[0]


def test_frequent_single_gaps_are_bridged():
    test = shaken() | {"a2": np.where(np.arange(8000) % 90, shaken()["a2"], np.nan)}
    [record] = learn_rig(rack(test).rig()).campaign.records
    assert len(record) == 8000
    assert record.responses[90, 1] == pytest.approx(test["a2"][[89, 91]].mean(), rel=1e-5)


def test_many_short_records_serve():
    quakes = unforced.earthquakes()
    errors, over_stated, _ = quakes.score()
    assert errors < 0.0088
    assert 0.5 < over_stated < 2


def test_slow_strain_from_coarse_gauges_with_offsets():
    bridge = unforced.footbridge(seconds=900)
    bridge = replace(bridge, sensors=dict.fromkeys(["g2", "g4", "g7", "g10"], "strain"))
    model = build_model(bridge.rig())
    errors, _, good = bridge.score(model)
    assert (errors < 1.1 * bridge.regression()).all()
    assert good > 0.98
    assert model.warnings == ()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"outputs": ()}, "nothing to estimate"),
        ({"ambient": [{"band": [20, 120], "rms": 3}]}, "rms"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(change, cause):
    with pytest.raises(VsenseError, match=cause):
        learn_rig(replace(rack().rig(), **change))


def test_a_table_for_fe_models_is_warned_of_by_name():
    [warning] = learn_rig(replace(rack().rig(), damping=Damping(ratios=[0.01]))).warnings
    assert "[damping]" in warning


def test_a_dead_or_clipped_channel_is_named():
    with pytest.raises(VsenseError, match="'a2' never changes"):
        learn_rig(rack(shaken() | {"a2": np.ones(8000)}).rig())
    clipped = shaken() | {"a5": shaken()["a5"].clip(max=2 * shaken()["a5"].std())}
    assert "'a5' is clipped" in learn_rig(rack(clipped).rig()).warnings[0]

"""The best few of the channels tested."""

from dataclasses import replace

import numpy as np

from benchmarks.validation import learned
from tests.offline.learned import NOISE, RACK
from vsense_offline.estimators.selection import select_sensors
from vsense_offline.learning.measured import learn_rig


def test_the_sets_are_judged_at_the_delay_in_use():
    """Only some sets reach their best within one sample."""
    test, service = (RACK.shaken(20, NOISE, seed) for seed in (1, 2))
    case = replace(learned.simulated(RACK, [test], service, 2), delay=1 / RACK.rate)
    found = select_sensors(learn_rig(case.rig()).problem, range(5), 3, 1)
    assert (np.diff([selection.error for selection in found]) < 0).all()

    sensors = [f"a{index + 1}" for index in found[1].channels]
    real = replace(case, sensors=sensors, outputs=[]).score().forces.max()
    assert 0.7 < real / found[1].error < 1.4
    assert real <= 1.05 * case.score().forces.max()

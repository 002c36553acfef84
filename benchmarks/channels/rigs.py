"""The two-span bar of the examples, with any number of sensors."""

from dataclasses import replace
from functools import cache

import numpy as np

from vsense.model import Model
from vsense.support.files import bundled
from vsense_offline import MeasuredStructure
from vsense_offline.build.build import design_rig
from vsense_offline.rig.rig import Rig, read_rig
from vsense_sim.hookup import for_the_adc
from vsense_sim.structure.loads import read_loads
from vsense_sim.structure.motion import FullModel

DELAY = 50  # samples
_TEST_SECONDS = 60
_FURTHER_LASERS = (0.25, 1.3, 0.9, 1.9, 1.65)  # m along the bar


@cache
def bar(channels: int, rate: float) -> tuple[Rig, Model]:
    """For the ADS1256."""
    rig = for_the_adc(bar_rig(channels, rate, DELAY / rate))
    return rig, design_rig(rig).model


def bar_rig(channels: int, rate: float, delay: float) -> Rig:
    """One sensor sees one force. Beyond the example's three, each is a further laser."""
    rig = read_rig(bundled("examples/two-spans.toml"))
    laser = rig.sensors[0]
    further = (
        replace(laser, name=f"laser at {x}", at={"point": [x, 0, 0], "direction": "z"})
        for x in _FURTHER_LASERS
    )
    return replace(
        rig,
        adc_data_rate=None,
        sample_rate=rate,
        sensors=(*rig.sensors, *further)[:channels],
        forces=rig.forces[:channels],
        estimator=replace(rig.estimator, delay=delay),
    )


def learned(rate: float) -> tuple[Rig, Model]:
    """The bar with eight sensors, and a model that knows it only from a logged shaker test."""
    rig, _ = bar(8, rate)
    readings, truth = FullModel(rig).sample(read_loads(rig), _TEST_SECONDS)
    noise = np.array([sensor.noise for sensor in rig.sensors])
    readings = readings + noise * np.random.default_rng(0).standard_normal(readings.shape)
    channels = rig.sensors + rig.forces + rig.outputs
    test = dict(zip((each.name for each in channels), np.hstack([readings, truth]).T, strict=True))
    measured = Rig(
        sample_rate=rate,
        structure=MeasuredStructure(tests=[test]),
        sensors=[{"name": each.name, "quantity": each.quantity} for each in rig.sensors],
        forces=[{"name": each.name, "band": each.band} for each in rig.forces],
        outputs=[{"name": each.name, "quantity": each.quantity} for each in rig.outputs],
        estimator=rig.estimator,
        adc_data_rate=rig.adc_data_rate,
    )
    return rig, design_rig(measured).model

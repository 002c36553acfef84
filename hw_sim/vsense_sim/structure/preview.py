"""How large the sensors' signals get, found by running the loads ahead of time."""

from collections.abc import Sequence

import numpy as np

from vsense.model import Array
from vsense_offline.rig.loads import ChirpLoad, ImpactLoad, RandomLoad, RecordedLoad, SineLoad
from vsense_sim.structure.loads import Load, impact_period, random_cycle, recorded_seconds
from vsense_sim.structure.motion import Motion, Plant

SHORTEST, LONGEST = 10_000, 2_000_000  # samples
LOOKS = 8  # in each sample period, since a hit peaks between samples
AT_A_TIME = 256  # sample periods
STILL_GROWING = 1.3  # from one preview to one twice as long


def peak_readings(full: Plant, loads: Sequence[Load], seconds: float | None = None) -> Array:
    """Over `seconds`, or until every load has come round and the motion has stopped growing."""
    rig, motion = full.rig, Motion(full, loads)
    last = min(LONGEST, np.ceil(seconds * rig.sample_rate) if seconds else LONGEST)
    end = max(SHORTEST, _slowest_cycle(full) * rig.sample_rate)
    start = 0
    peaks = halfway = np.zeros(len(rig.sensors))
    while start < last:
        times = (start + np.arange(LOOKS * AT_A_TIME) / LOOKS) * rig.dt
        peaks, start = np.maximum(peaks, abs(motion.sensors(times)).max(axis=0)), start + AT_A_TIME
        if start <= end / 2:
            halfway = peaks
        elif start >= end:
            if (peaks <= STILL_GROWING * halfway).all():
                break
            end, halfway = 2 * end, peaks
    return peaks


def _slowest_cycle(full: Plant) -> float:
    """Seconds in which each load has shown all that it does."""
    rig = full.rig
    cycles = [load.cycle for load in full.unnamed]
    cycles += [impact_period(force.impacts) for force in rig.forces if force.impacts]
    bands = [force.band for force in rig.forces if force.band and not rig.loads]
    for load in rig.loads:
        match load:
            case SineLoad():
                cycles.append(1 / load.frequency)
            case RandomLoad():
                bands.append(load.band)
            case ChirpLoad() | ImpactLoad():
                cycles.append(2 * load.period)
            case RecordedLoad():
                cycles.append(recorded_seconds(load))
    return max([*cycles, *map(random_cycle, bands)], default=0.0)

"""A rig's sensor noise, from a record at rest."""

from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.experiments.record import NamedRecord, Samples
from vsense_offline.numerics.arrays import Mask
from vsense_offline.numerics.spectra import Periodogram
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.channels import channel_of
from vsense_offline.updating.findings import CalibratedRig, FittedValue
from vsense_offline.updating.fit import FARTHEST, elastic_hz
from vsense_offline.updating.inputs import problem_of
from vsense_offline.updating.periodogram import TAPER

MOVING = 2.5  # the RMS, over that of its white part, which no sensor's noise has
LEVEL = 1.3  # the same ratio, within the passband of a filter
MAINS = np.outer([50.0, 60.0], np.arange(1, 8)).ravel()  # Hz, with harmonics
MAINS_TOLERANCE = 0.004  # a grid's frequency stays within this
LINES = 6  # in each cell of the spectrum
DRIFT_CELLS = 2
PASSBAND_CELLS = 30


def calibrate_quiet(rig: Rig, samples: Samples) -> CalibratedRig:
    """Set each sensor's `noise` from a record at rest. Offset and steady drift are not noise.

    Args:
        rig: Any rig.
        samples: In SI units at the rig's rate: an array (samples, sensors), arrays by sensor name,
            or a result of `read_recording`.
    """
    record = NamedRecord.of(rig, samples, None)
    if not np.isclose(record.rate, rig.sample_rate, rtol=1e-3):
        raise InputError(
            f"{record.name}: noise depends on the sample rate, and {record.rate:g} Hz is not the "
            f"rig's; read it with resample={rig.sample_rate:g}"
        )
    values = detrend(record.values([sensor.name for sensor in rig.sensors]), axis=0)
    modes = np.zeros(0) if rig.structure.MEASURED else elastic_hz(problem_of(rig))
    sensors, findings = [], []
    for sensor, column in zip(rig.sensors, values.T, strict=True):
        if motion := _motion(column, record.rate, modes):
            raise InputError(
                f"{record.name}: the structure is moving: {sensor.name!r} reads {motion[0]:.3g} "
                f"times its noise, most of it near {motion[1]:.3g} Hz; record it at rest, or use "
                "--operating"
            )
        noise, unit = rounded(column.std(), 3), channel_of(sensor).unit
        sensors.append(replace(sensor, noise=noise))
        std = noise / np.sqrt(2 * len(column))
        findings.append(
            FittedValue(sensor.name, "noise", sensor.noise or None, noise, noise, std, unit)
        )
    return CalibratedRig(replace(rig, sensors=tuple(sensors)), tuple(findings))


def is_mains(hz: Array, resolution: float) -> Mask:
    return np.any(np.abs(hz[:, None] - MAINS) <= MAINS_TOLERANCE * MAINS + resolution, axis=1)


def _motion(values: Array, rate: float, modes: Array) -> tuple[float, float] | None:
    """The RMS over that of the noise, and where the excess is, if that cannot be noise.

    Noise is level, but for mains hum, slow drift, and a filter that ends it above a resonance.
    """
    periodogram = Periodogram.of(values[:, None], rate, TAPER)
    cells = periodogram.cells(np.arange(0, len(periodogram.hz), LINES))
    width = cells.widths[0]
    first = modes[0] if len(modes) else rate / 20
    hum = is_mains(cells.hz, 3 * width) & (width < 3)
    hum &= np.abs(np.log(cells.hz[:, None] / modes)).min(axis=1, initial=1) > 0.02
    cells = cells[~hum & (cells.hz > max(DRIFT_CELLS * width, min(first / 100, rate / 2000)))]
    power = cells.power[:, 0]
    passed = power[cells.hz <= max(2 * FARTHEST * first, cells.hz[:PASSBAND_CELLS].max())]
    whole, low = (np.sqrt(part.mean() / (np.median(part) + 1e-300)) for part in (power, passed))
    is_filtered = low < LEVEL and power.max() < MOVING**2 * np.median(passed)
    if whole < MOVING or is_filtered:
        return None
    return float(whole), float(cells.hz[power.argmax()])

"""A rig's sensor noise, from a record at rest."""

from dataclasses import replace

import numpy as np
from scipy.signal import detrend, welch

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.channels import channel_of
from vsense_offline.updating.findings import CalibratedRig, FittedValue
from vsense_offline.updating.fit import FARTHEST, elastic_hz
from vsense_offline.updating.inputs import NamedRecord, Samples, problem_of

MOVING = 2.5  # the RMS, over that of its white part, which no sensor's noise has
MAINS, HARMONICS, MAINS_TOLERANCE = (50.0, 60.0), np.arange(1, 8), 0.004
LEVEL = 1.3  # the same ratio, within the passband of a filter
SEGMENTS, DRIFT_LINES, PASSBAND_LINES = 4, 2, 30


def calibrate_quiet(rig: Rig, samples: Samples | NamedRecord) -> CalibratedRig:
    """Set each sensor's `noise` from samples at the rig's rate. Offset and drift are not noise."""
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


def is_mains(hz: Array, resolution: float) -> Array:
    lines = np.outer(MAINS, HARMONICS).ravel()
    return np.any(np.abs(hz[:, None] - lines) <= MAINS_TOLERANCE * lines + resolution, axis=1)


def _motion(values: Array, rate: float, modes: Array) -> tuple[float, float] | None:
    """The RMS over that of the noise, and where the excess is, if that cannot be noise.

    Noise is level, but for mains hum, slow drift, and a filter that ends it above a resonance.
    """
    hz, power = welch(values, rate, nperseg=max(len(values) // SEGMENTS, 50), detrend="linear")
    first = modes[0] if len(modes) else rate / 20
    hum = is_mains(hz, 3 * hz[1]) & (hz[1] < 2)
    hum &= np.abs(np.log(hz[:, None].clip(hz[1]) / modes)).min(axis=1, initial=1) > 0.02
    kept = ~hum & (np.arange(len(hz)) > DRIFT_LINES) & (hz > min(first / 100, rate / 2000))
    hz, power = hz[kept], power[kept]
    passed = power[hz < max(2 * FARTHEST * first, hz[:PASSBAND_LINES].max())]
    whole, low = (np.sqrt(part.mean() / (np.median(part) + 1e-300)) for part in (power, passed))
    filtered = low < LEVEL and power.max() < MOVING**2 * np.median(passed)
    return None if whole < MOVING or filtered else (float(whole), float(hz[power.argmax()]))

"""Measuring what each sensor gives at rest."""

from collections.abc import Callable
from math import ceil
from time import monotonic
from typing import Any

import numpy as np

from vsense.daemon.config import Config
from vsense.daemon.offsets import Offset
from vsense.daq.protocol import Source
from vsense.errors import HardwareError, VsenseError
from vsense.model import Array

# A signal is at rest if it varies by less than this many times the sensor's stated noise.
_AT_REST = 10
PATIENCE = 10.0  # s without a frame; IEPE settling and the trial of the first frames take four


def read_volts(source: Source, frames: int, warn: Callable[[str], object] = len) -> Array:
    """Start the converter, and return a row of volts for each frame: fewer if its input ends."""
    blocks: list[Any] = []
    count = 0
    heard = monotonic()
    warning = ""
    for item in source.start():
        if not isinstance(item, str):
            blocks.append([item[2]] if type(item[2]) is list else item[2])
            count = count + len(blocks[-1])
            heard = monotonic()
            if count >= frames:
                break
        elif monotonic() - heard > PATIENCE:
            raise HardwareError(item or f"no samples came in {PATIENCE:g} s")
        elif item and not warning:
            warn(warning := item)
    if not blocks:
        raise HardwareError("the input ended before its first frame")
    volts: Array = np.concatenate(blocks)[:frames] * source.volts_per_count + source.zero_volts
    return volts


def sensor_volts(
    config: Config, source: Source, samples: int, warn: Callable[[str], object] = len
) -> Array:
    """A column for each sensor, at the model's rate: its noise is stated for that bandwidth."""
    resampler = config.resampler
    frames = ceil((samples + 1) * resampler.ratio) + 2 * resampler.reach if resampler else samples
    volts = read_volts(source, frames, warn)[:, list(config.daq.columns)]
    volts = volts[np.isfinite(volts).all(axis=1)]
    if resampler:
        outputs = resampler.outputs(0, len(volts))
        volts = resampler.resample(volts, np.array(outputs) * resampler.ratio)
    if len(volts) < min(samples, 10):
        raise HardwareError("the input ended too soon, or holds no readings")
    return volts


def offsets_at_rest(config: Config, volts: Array, *, force: bool = False) -> dict[str, Offset]:
    """The mean of each column. Refuses a clipped sensor, and a moving one unless forced."""
    offsets = {}
    for index, (channel, signal) in enumerate(zip(config.model.sensors, volts.T, strict=True)):
        low, high = config.valid_volts(index)
        floor = config.daq.noise_floor(index)
        if signal.min() < low + floor or signal.max() > high - floor:
            raise VsenseError(
                f"{channel.name} reads {signal.min():.4g} to {signal.max():.4g} V, at the end of "
                f"its range of {low:g} to {high:g} V; check its wiring and gain"
            )
        noise = (channel.std or 0.0) * abs(config.sensors[index].volts_per_unit)
        if signal.std() > max(_AT_REST * noise, floor) and not force:
            raise VsenseError(
                f"{channel.name} is not at rest: it varies by {signal.std():.2g} V RMS, and its "
                f"stated noise is {noise:.2g} V; let the structure settle, or give --force"
            )
        offsets[channel.name] = Offset(float(signal.mean()), config.setup(index))
    return offsets

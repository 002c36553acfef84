"""The size that a model expects of its sensors' signals: a check on a unit that was assumed."""

from collections.abc import Iterable

import numpy as np

from vsense.model import Array, Channel, Model
from vsense_offline.signals.source import listed

FAR = 30.0  # times the expected RMS; a rig's `rms` may be out by 10
MOST_STATES = 600
WIDEST_RANGE = 1e6  # of a sensor, over its noise


def expected_rms(model: Model) -> Array:
    """Of each sensor under the design's loads. NaN where the model does not tell.

    A Kalman predictor whose samples are its own predictions plus their errors is a model of
    the signals, so their covariance is that loop's.
    """
    if "sensor_rms" in model.extras:
        return np.array(model.extras["sensor_rms"], float)
    count, states = len(model.sensors), model.states
    size = model.matrix.shape[1]
    unknown = np.full(count, np.nan)
    if len(model.prediction_std) != count or size > MOST_STATES:
        return unknown
    loop = np.eye(size, k=count)  # [state; samples] from one step to the next
    loop[:states], loop[-count:] = model.matrix[:states], model.matrix[-count:]
    covariance = np.diag(np.r_[np.zeros(size - count), np.square(model.prediction_std)])
    with np.errstate(all="ignore"):
        for _ in range(int(np.log2(1 + 30 * model.sample_rate))):  # the first half minute or so
            covariance, loop = covariance + loop @ covariance @ loop.T, loop @ loop
        rms: Array = np.sqrt(np.diag(covariance)[-count:])
    return np.where(np.isfinite(rms), rms, unknown)


def assumptions(channels: Iterable[tuple[Channel, float, float | None]]) -> list[str]:
    """Notes on channels with no unit, from each one's RMS about its mean and that expected."""
    notes, others, ratios = [], [], []
    for channel, rms, expected in channels:
        if comparison := _implausible(channel, rms, expected):
            notes.append(f"{channel.name!r} has no unit, so SI is assumed: {comparison}")
        else:
            others.append(repr(channel.name))
            ratios += [rms / expected] if rms and expected and expected > 0 else []
    assumed = f"no unit is stated, so SI is assumed, for {listed(others)}"
    if ratios:
        span = " to ".join(dict.fromkeys(f"{r:.3g}" for r in (min(ratios), max(ratios))))
        assumed += f": the RMS is {span} times what the model expects"
    return notes + [assumed] * bool(others)


def _implausible(channel: Channel, rms: float, expected: float | None) -> str:
    name = channel.name
    # A structure may be as quiet as it likes, but no reading is far quieter than its own noise.
    if rms and expected and expected > 0 and (rms > expected or not channel.std):
        ratio, usual, most = rms / expected, "what the model expects", FAR
    elif rms and channel.std:
        ratio, usual, most = rms / channel.std, "its stated noise", WIDEST_RANGE
    else:
        return ""
    if 1 / FAR < ratio < most:
        return ""
    text = f"it varies by {rms:.3g} {channel.unit} RMS, {ratio:.3g} times {usual}"
    return f"{text}; that is implausible: give --unit {name}=UNIT or --scale {name}=FACTOR"

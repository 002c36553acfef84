"""Whether a stream of bytes is what the config says. Each function gives the cause if it is not.

Raw samples carry no header, so the evidence is in the numbers: a wrong format gives values that
no sensor could, and a wrong channel count shuffles smooth signals into rough ones.
"""

import re
from collections.abc import Sequence

import numpy as np

from vsense.model import Array

FORMATS = {"float32": "<f4", "float64": "<f8", "int16": "<i2", "int32": "<i4"}

_FEWEST = 64  # values; chance explains anything in fewer
_MOST_BYTES = 2**18
_TEXT = re.compile(rb"[\t\r\n -~]*")
# Beyond these, a number is no reading in volts, counts or any SI unit. Random bits exceed them
# every other time.
_SMALLEST = 1e-25
_LARGEST = 1e12
_FAINT = 1e-12  # a channel that has been above this may die away to any size
_RARE = 0.1  # of the values
_VARIED = 32  # different values. In fewer, such as a constant's, any pattern of bits can be chance
_RANDOM_STEP = 0.3  # of an integer's range: the mean step between random values is a third
_MOST_CHANNELS = 32  # that are tried
_SMOOTHER, _SMOOTH = 0.6, 0.3  # a step: against the stated count's, and against the spread
_IMAGE = 0.05  # of the power


def wrong_format(data: bytes, stated: str, channels: int, wired: Sequence[int]) -> str | None:
    """Only the `wired` channels count, since the others may hold anything, such as a checksum."""
    data = data[: min(len(data), _MOST_BYTES) // (8 * channels) * 8 * channels]
    values = np.frombuffer(data, FORMATS[stated]).reshape(-1, channels)[:, list(wired)]
    if len(values) < _FEWEST:
        return None
    if data.count(b"\n") > 1 and _TEXT.fullmatch(data):
        return 'it is text; set format = "csv"'
    check = _not_floats if stated.startswith("float") else _not_integers
    likely = check(data, stated, values)
    if not likely and stated == "int16" and _is_random_by_turns(data, channels):
        likely = "they look like int32"
    return likely and f"its numbers are not {stated}; {likely}"


def is_binary(data: bytes) -> bool:
    """Line noise spoils a few bytes of text. Of binary samples, most are not printable."""
    codes = np.frombuffer(data[:_MOST_BYTES], np.uint8)
    return len(codes) >= _FEWEST and bool(np.mean((codes > 126) | (codes < 9)) > 2 * _RARE)


def _not_floats(data: bytes, stated: str, values: np.ndarray) -> str | None:
    """The first half of a true float64 is random bits, or zeros."""
    singles = np.frombuffer(data, "<f4")
    doubles = np.frombuffer(data, "<f8")
    if stated == "float64" and _are_readings(singles):
        halves_are_readings = np.mean(singles[::2] != 0) > 0.5 and _is_varied(doubles)
        if halves_are_readings or _absurd(values).mean() > _RARE / 10:
            return "they look like float32"
    halves_are_random = _RARE < _huge(singles[::2]).mean() < 1 - _RARE
    if stated == "float32" and halves_are_random and _are_readings(doubles):
        return "they look like float64"
    if any(_absurd(column).mean() > _RARE and not _is_faint(column) for column in values.T):
        return _guess(data)
    return None


def _is_faint(floats: np.ndarray) -> bool:
    """Truly tiny, as a computed decay is. Small integers make no tiny floats that are negative."""
    finite = floats[np.isfinite(floats)]
    return not _huge(floats).any() and bool(finite.min() < 0 or finite.max() > _FAINT)


def _not_integers(data: bytes, stated: str, values: np.ndarray) -> str | None:
    # An integer signal passes through small values as it changes sign, and those make no floats.
    for name in ("float32", "float64"):
        floats = np.frombuffer(data, FORMATS[name])
        if _are_readings(floats) and _swings(floats):
            return f"they look like {name}"
    # The low half of an int32 is random or zero, unless the high half is a mere sign.
    low, high = np.frombuffer(data, "<i2").reshape(-1, 2).T
    only_a_sign = 0 < np.mean(low < 0) < 1 and np.array_equal(high, low >> 15)
    if stated == "int16" and (only_a_sign or (_is_random(low) and not _is_random(high))):
        return "they look like int32"
    if stated == "int32" and any(map(_is_two_signals, values.T)):
        return "they look like int16"
    if any(_is_random(column) or _is_scrambled(column) for column in values.T):
        return _guess(data)
    return None


def _is_two_signals(words: np.ndarray) -> bool:
    """While the high half of a true int32 takes many values, the low half takes any, or none."""
    low, high = np.ascontiguousarray(words).view("<i2").reshape(-1, 2).T
    moved = np.abs(high - np.median(high)) > _VARIED / 2
    return _is_varied(high[moved]) and low[moved].std() < _RARE * 2**16 and bool(np.any(low & 1))


def _is_random_by_turns(data: bytes, channels: int) -> bool:
    """A frame of int32 fills two of int16, so a live channel's low half is in every other one."""
    even, odd = np.frombuffer(data, "<i2").reshape(-1, 2, channels).transpose(1, 2, 0)
    pairs = (*zip(even, odd, strict=True), *zip(odd, even, strict=True))
    return any(_step(other) < _RARE and _is_random(one) for one, other in pairs)


def _is_varied(values: np.ndarray) -> bool:
    return len(np.unique(values)) >= _VARIED


def _step(integers: np.ndarray) -> float:
    """The mean step between them, over their type's range."""
    return float(np.abs(np.diff(integers.astype(float))).mean() / 256.0**integers.itemsize)


def _is_random(integers: np.ndarray) -> bool:
    """Over the whole range, and unlike a loud tone, which has most of its power in a few lines."""
    power = np.sort(np.abs(np.fft.rfft(integers - integers.mean())) ** 2)
    return _step(integers) > _RANDOM_STEP and power[: len(power) // 2].sum() > 0.05 * power.sum()


def _is_scrambled(integers: np.ndarray) -> bool:
    """Rough, and far smoother with another byte as the highest: big-endian, or off by a byte."""
    columns = np.ascontiguousarray(integers).view(np.int8).reshape(len(integers), -1).T
    varied = (_step(column) for column in columns[:-1] if np.ptp(column.astype(int)) > 8)
    return _step(integers) > _RARE and min(varied, default=1.0) < _RARE * _step(integers)


def _guess(data: bytes) -> str:
    for name in ("float32", "float64"):
        if _are_readings(np.frombuffer(data, FORMATS[name])):
            return f"they look like {name}"
    return "check format and channels, and that the bytes are little-endian and start with a frame"


def _absurd(values: np.ndarray) -> np.ndarray:
    """NaN is not: it stands for a missing reading."""
    with np.errstate(invalid="ignore"):
        absurd: np.ndarray = _huge(values) | ((np.abs(values) < _SMALLEST) & (values != 0))
    return absurd


def _huge(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        huge: np.ndarray = np.abs(values) > _LARGEST
    return huge


def _are_readings(values: np.ndarray) -> bool:
    return bool(np.mean(_absurd(values) | np.isnan(values)) < _RARE / 100)


def _swings(values: np.ndarray) -> bool:
    """Both ways, and over many powers of two, as a vibration does."""
    exponents = np.frexp(values[np.isfinite(values)])[1]
    return bool(0 < np.mean(values < 0) < 1) and len(np.unique(exponents)) > 6


def likely_channels(frames: Array) -> int | None:
    """Another number of channels, if the values are smooth with that one and not with this."""
    stated = frames.shape[1]
    flat = np.nan_to_num(frames.ravel()[: _MOST_BYTES // 8], posinf=0)
    counts = range(1, max(_MOST_CHANNELS, stated) + 1)
    if len(flat) < 4 * len(counts) + _FEWEST * stated or np.abs(flat).max() > _LARGEST:
        return None
    flat = flat[: len(flat) // stated * stated]
    spread = np.abs(flat - flat.mean()).mean()
    limit = min(_SMOOTHER * _largest_step(flat, stated, stated), _SMOOTH * spread)
    for count in counts:
        if _largest_step(flat, count, stated) < limit and not _is_tone(flat, count, stated):
            return count
    return None


def _largest_step(flat: Array, stride: int, channels: int) -> float:
    """The mean step between values `stride` apart, in the stated channel where it is largest."""
    steps = np.abs(flat[stride:] - flat[:-stride])
    return float(steps[: len(steps) // channels * channels].reshape(-1, channels).mean(0).max())


def _is_tone(flat: Array, count: int, stated: int) -> bool:
    """A tone repeats too. Shuffled channels differ in having power at several harmonics."""
    period, rest = divmod(count, stated)
    if rest or period <= 3:  # too few harmonics to tell, and no converter passes such tones well
        return False
    cycles = flat[: len(flat) // count * count].reshape(-1, period, stated)
    power = (np.abs(np.fft.rfft(cycles, axis=1)[:, 1:]) ** 2).sum(axis=0)
    shares = power[:, power.sum(axis=0).argmax()] / power.sum(axis=0).max()
    return bool(np.sum(shares > _IMAGE) < min(3, len(shares)))

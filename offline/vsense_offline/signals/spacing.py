"""What the time stamps of a file's first rows say about how it was sampled."""

from collections.abc import Iterator

import numpy as np

from vsense.model import Array
from vsense_offline.signals.interpolation import WIDEST, roughness
from vsense_offline.signals.source import Source
from vsense_offline.signals.timeline import ROUNDED, is_even

FEWEST = 16  # rows, to tell jitter from gaps
NOTICEABLE = 0.01  # RMS jitter, in intervals
CRYSTAL = 2e-4
_EPOCH_UNITS = {"ms": 1e-3, "µs": 1e-6, "ns": 1e-9}


def epoch_unit(stamp: float) -> tuple[str, float] | None:
    """The unit in which a number this large is a Unix time between 2001 and 2096."""
    return next(((u, size) for u, size in _EPOCH_UNITS.items() if 1e9 < stamp * size < 4e9), None)


def may_be_days(stamps: Array) -> bool:
    """Like the dates of a spreadsheet or of MATLAB's datenum, a few seconds apart at most."""
    is_date = 3e4 < stamps[0] < 7e4 or 7.2e5 < stamps[0] < 7.7e5
    return bool(is_date and len(stamps) > 1 and np.median(np.diff(stamps)) < 2e-5)


def coarseness(times: Array, step: float) -> float | None:
    """The unit to which the times are rounded, if they are too coarse to show the stated step."""
    intervals = np.diff(times)
    if len(times) < 3 or intervals.min() < 0:
        return None
    unit = float(intervals[intervals > 0].min(initial=max(1.0, np.ptp(times))))
    is_coarse = intervals.min() == 0 or (unit > step / 2 and abs(unit / step - 1) > 0.005)
    slack = 1.01 * unit + CRYSTAL * np.ptp(times)
    agrees = np.ptp(times - step * np.arange(len(times))) <= slack
    return unit if is_coarse and agrees and np.ptp(intervals) > step / 4 else None


def rounded_step(times: Array) -> tuple[float, float] | None:
    """The step and the rounding unit of even times that repeat because digits were dropped.

    The middle of each run of equal times lies within a step of a straight line.
    """
    intervals = np.diff(times)
    ends = np.flatnonzero(intervals)
    if len(ends) < 6 or intervals.min() < 0 or np.mean(intervals == 0) < 0.2:
        return None
    jumps = intervals[ends]
    regular = np.isclose(jumps[:-1], jumps[1:], rtol=0.01, atol=0)  # not where a digit is lost
    if regular.sum() < 5 or jumps.max() > 1.01 * jumps[1:][regular].max():
        return None
    middles, stamps = (ends[:-1] + ends[1:])[regular] / 2, times[ends[1:]][regular] - times[0]
    step, start = np.polyfit(middles, stamps, 1)
    is_straight = np.abs(stamps - start - step * middles).max() < 0.75 * step
    return (float(step), float(jumps.max())) if is_straight else None


def are_interleaved(values: Array, count: int) -> bool:
    """Whether `count` channels take turns in a column: each is then nearest to its last value."""
    if not 1 < count < len(values) / 4:
        return False
    own, next_row = (np.nansum(abs(values[lag:] - values[:-lag]), axis=0) for lag in (count, 1))
    return bool((own < next_row / 2).any())


def recounted(
    source: Source, blocks: Iterator[tuple[Array, Array]], step: float, unit: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Number the rows, and keep checking their coarse times against that."""
    seen, start = 0, None
    for times, rows in blocks:
        start = times[0] if start is None else start
        numbers = seen + np.arange(len(rows), dtype=float)
        for row in np.flatnonzero(
            abs(times - start - step * numbers) > 1.5 * unit + CRYSTAL * step * numbers
        )[:1]:
            source.fail(
                f"at {times[row]:.15g} s the times part from {1 / step:.6g} Hz: rows are missing, "
                "and the times are too coarse to tell where; to go by the rate, give --rate HZ"
            )
        seen += len(rows)
        yield numbers, start + step * numbers, rows


def uneven_step(source: Source, times: Array, values: Array) -> float | None:
    """The mean interval, if the samples were truly taken at uneven times."""
    intervals = np.diff(times)
    if len(times) < FEWEST or intervals.min() < 0 or not (usual := np.median(intervals)):
        return None
    precision = 1e-3 * usual + 4 * np.spacing(abs(times).max())
    near = np.sort(intervals[intervals <= 1.55 * usual])
    if ((near - near[0] <= precision) | (near[-1] - near <= precision)).all():
        return None  # rounding gives two lengths of interval at most
    plain = intervals[intervals <= WIDEST * usual]
    step, jitter = float(plain.mean()), near.std() / usual
    if np.mean(intervals < step / 10) > 0.2:
        return None  # stamped in bursts, on arrival
    even = intervals.min() > 0 and is_even(intervals / near.mean())
    if even and jitter < NOTICEABLE:
        return None
    distinct = np.r_[True, intervals > 0]
    misfit = roughness(times[distinct], values[distinct])
    if even and misfit > 0.7:
        source.note(f"the times jitter by {jitter:.0%} of a step; the samples are taken as even")
        return None
    if misfit > 2:
        source.fail(
            f"the times are uneven, but the signals look evenly sampled at {1 / step:.5g} Hz; "
            + ROUNDED
        )
    source.note(
        f"the times are uneven, with steps from {plain.min():.3g} to {plain.max():.3g} s, so the "
        f"signals are resampled by a spline; {ROUNDED}"
    )
    return step

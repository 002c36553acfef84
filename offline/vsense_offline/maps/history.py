"""The estimated coordinates of a map over a record, with the flags of their rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vsense.derived.doubt import usable
from vsense.derived.totals import LARGEST_ERROR_SCALE
from vsense.errors import InputError
from vsense.flags import Flags
from vsense.model import Array
from vsense_offline.maps.tensors import parts
from vsense_offline.numerics.arrays import Indices, Mask

MOST_VALUES = 100_000_000  # of all coordinates together: the map then needs about 2 GB
GAP_ROWS = 2  # stand for a gap of any length. Peaks would be interpolated across a single one.


class Rows(NamedTuple):
    time: Array  # (n,) seconds
    values: np.ndarray  # (n, coordinates)
    flags: Indices
    error_scale: Array


@dataclass(frozen=True, eq=False)
class History:
    """Evenly spaced rows. One that fatigue's rules pass over has NaN for every coordinate."""

    time: Array
    values: np.ndarray  # (rows, coordinates), in single precision
    flags: Indices
    error_scale: Array
    rate: float
    skipped_seconds: float  # of gaps, beyond the rows that mark them
    passed_over: np.ndarray  # (rows, coordinates): the estimates that NaN stands for, if any
    decimated: bool = False  # whether the estimator made more rows than these

    @classmethod
    def of(cls, blocks: Iterable[Rows], rate: float, name: str) -> "History":
        """There is a gap wherever time jumps. `name` is for messages."""
        kept: list[Rows] = []
        passed_over = []
        skipped = 0.0
        held = 0
        for block in _unbroken(blocks, rate):
            missed = (block.time[0] - kept[-1].time[-1]) * rate - 1 if kept else 0.0
            if abs(missed) > 0.5:
                marks = int(np.clip(round(missed), 1, GAP_ROWS))
                kept.append(_gap(marks, block.values.shape[1]))
                skipped += max(missed - marks, 0) / rate
            finite = np.isfinite(block.values).all(axis=1)
            good = usable(block.flags) & finite
            passed_over.append(block.values[finite & ~good].astype(np.float32))
            values = np.where(good[:, None], block.values, np.nan).astype(np.float32)
            kept.append(block._replace(values=values))
            if (held := held + values.size) > MOST_VALUES:
                rows = MOST_VALUES // values.shape[1]
                raise InputError(f"{name}: a map takes at most {rows:,} rows; map it in parts")
        if not any(np.isfinite(block.values).any() for block in kept):
            raise InputError(
                f"{name}: has no row to map: it is too short for the estimator to settle"
            )
        time, values, flags, error_scale = map(np.concatenate, zip(*kept, strict=True))
        return cls(time, values, flags, error_scale, rate, skipped, np.concatenate(passed_over))

    @cached_property
    def seen(self) -> Mask:
        return np.isfinite(self.values[:, 0])

    @cached_property
    def doubtful(self) -> Mask:
        return self.seen & ((self.flags != 0) | (self.error_scale > LARGEST_ERROR_SCALE))

    @property
    def excluded_share(self) -> float:
        """Of the time, that is missing or settling."""
        return float(1 - self.seen.sum() / (len(self.seen) + self.skipped_seconds * self.rate))

    @cached_property
    def mean(self) -> Array:
        return np.nanmean(self.values, axis=0, dtype=float)

    @cached_property
    def covariance(self) -> Array:
        return _mean_products(self.values[part] - self.mean for part in parts(*self.values.shape))

    @property
    def step_covariance(self) -> Array:
        """Of the change from one row to the next."""
        chunks = parts(*self.values.shape)
        return _mean_products(np.diff(self.values[part].astype(float), axis=0) for part in chunks)


def _unbroken(blocks: Iterable[Rows], rate: float) -> Iterator[Rows]:
    for block in blocks:
        jumps = 1 + np.flatnonzero(abs(np.diff(block.time) * rate - 1) > 0.5)
        yield from map(Rows._make, zip(*(np.split(part, jumps) for part in block), strict=True))


def _mean_products(chunks: Iterable[Array]) -> Array:
    complete = (chunk[np.isfinite(chunk[:, 0])] for chunk in chunks)
    products, counts = zip(*((chunk.T @ chunk, len(chunk)) for chunk in complete), strict=True)
    return np.sum(products, axis=0) / max(sum(counts), 1)


def _gap(rows: int, coordinates: int) -> Rows:
    nothing = np.full((rows, coordinates), np.nan, np.float32)
    return Rows(np.full(rows, np.nan), nothing, np.full(rows, int(Flags.LOST)), np.ones(rows))

"""Miner's sum over rainflow cycles, in blocks and in flat memory.

Every usable row is counted, and cycles reach across the rest. A second count of the trusted rows
alone tells how much of the damage is in doubt, and a third with the settling rows what they hide.
"""

import math
from copy import copy, deepcopy
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsense.derived.curves import SMALLEST_RANGE
from vsense.derived.detail import Detail
from vsense.derived.doubt import LARGEST_ERROR_SCALE, settling_values, unbounding, usable_values
from vsense.derived.peaks import PeakRefiner
from vsense.derived.rainflow import Cycles, Rainflow
from vsense.derived.totals import (
    BINS_PER_DECADE,
    FINE_BINS,
    FINE_PER_DECADE,
    LOSS_PER_ROW,
    FatigueTotals,
)
from vsense.errors import InputError
from vsense.model import Array

__all__ = ["MODEL_ERROR", "CycleStream", "Detail", "FatigueCounter", "FatigueTotals"]

# A model file's stated error takes the structure and the places of its loads to be as described,
# and no flag need show that they are not. So a bound allows for at least this relative error.
MODEL_ERROR = 0.1
# A `slow_error` is an RMS under a spread load. Axles put the largest ranges further out, and this
# factor covers that on the simulated bridges of docs/evidence/fatigue.md.
_CONCENTRATED = 1.5
NO_SLOW_ERROR = (0.0, 0.0)
_PEAK_ERROR = 0.005  # times the roughness squared: it covers what refining the peaks leaves
_BATCH = 4096  # rows; a live stream brings a few at a time, and a pass has a fixed cost
_LARGEST_ERROR = 1.0  # relative; the spectrum keeps only the ranges that this could make harmful


class CycleStream:
    """The rainflow cycles of evenly spaced samples, with peaks refined and each NaN bridged."""

    def __init__(self, residue: ArrayLike = ()) -> None:
        self._peaks = PeakRefiner()
        self._rainflow = Rainflow(residue)

    def add(self, values: Array) -> Cycles:
        """The cycles that these samples close."""
        return self._rainflow.bridge(self._peaks.add(values))

    def gap(self) -> Cycles:
        """The next sample does not follow straight on from the last."""
        waiting = self._peaks.waiting
        self._peaks = PeakRefiner()
        return self._rainflow.bridge(waiting)

    def ending(self) -> tuple[Cycles, Array]:
        """The further cycles if the history ended now, and the reversals still open then."""
        rainflow = copy(self._rainflow)
        closed = rainflow.bridge(self._peaks.waiting)
        return Cycles.join([closed, rainflow.residue()]), rainflow.open_reversals


class _SideCount:
    """The damage of other rows of the same stress. It starts from `damage`, of closed cycles."""

    def __init__(self, detail: Detail, cycles: CycleStream, damage: float) -> None:
        self._detail = detail
        self._cycles = cycles
        self._closed = damage

    def add(self, values: Array) -> None:
        self._closed += _damage(self._detail, self._cycles.add(values))

    def gap(self) -> None:
        self._closed += _damage(self._detail, self._cycles.gap())

    def ending(self) -> tuple[float, Array]:
        """The damage if the history ended now, and the reversals still open then."""
        cycles, residue = self._cycles.ending()
        return max(self._closed + _damage(self._detail, cycles), 0.0), residue


class FatigueCounter:
    """Counts the fatigue damage of one stress.

    Args:
        detail: the S-N curve, with its factors.
        rate: of the samples, in Hz.
        std: the stress's stated RMS error, in Pa. For the bounds on the damage it is taken to be
            in step with the stress, as an error of gain is. Noise of the same size does far less.
        earlier: the `totals` of a count to carry on. Its open cycles close in this one.
        model_error: the least relative error that the bounds allow for.
        slow_error: the stress's relative error under a slow load away from the named forces, and
            the mean frequency in Hz below which a stress is slow. The sensors need not reveal such
            a load, so the bounds on a slow stress allow for it.
    """

    def __init__(
        self,
        detail: Detail,
        rate: float,
        std: float = 0.0,
        earlier: FatigueTotals | None = None,
        model_error: float = 0.0,
        slow_error: tuple[float, float] = NO_SLOW_ERROR,
    ) -> None:
        if not isinstance(detail, Detail):
            raise InputError(f"`detail` is a Detail, as Detail(eurocode_curve(71)); got {detail!r}")
        if not isinstance(earlier, FatigueTotals | None):
            raise InputError(f"`earlier` is the `totals` of another counter; got {earlier!r}")
        _check_size("`rate`, in Hz,", rate, zero=False)
        _check_size("`std`, in Pa,", std)
        _check_size("`model_error`", model_error)
        self._detail = detail
        self._rate = rate
        self._std = std
        self._model_error = model_error
        self._slow_error = slow_error
        self._last = math.nan  # the latest sample
        self._blocks: list[tuple[Array, Any, Array]] = []  # values, flags and scales, yet to count
        self._waiting = 0  # rows in them

        # The earlier residue was counted as half cycles. Take them back, and open it again.
        earlier = earlier or FatigueTotals()
        self._all = CycleStream(earlier.residue)
        self._closed = self._with(earlier, Rainflow(earlier.residue).residue(), sign=-1)
        self._trusted: _SideCount | None = None  # the same as `_all`, until a row is doubtful
        self._with_settling: _SideCount | None = None  # and until one is settling
        if earlier.doubtful_seconds:
            cycles = CycleStream(earlier.trusted_residue)
            closed = earlier.damage - earlier.damage_doubtful - _damage(detail, cycles.ending()[0])
            self._trusted = _SideCount(detail, cycles, closed)

    def add(self, stress: ArrayLike, flags: ArrayLike = 0, error_scale: ArrayLike = 1.0) -> None:
        """Count the next samples of the `stress`, in Pa and of shape (n,). NaN is a missing one.

        `flags` and `error_scale` are those of each row, or one value for all.
        """
        values, bits, scales = _as_rows(stress, flags, error_scale)
        self._blocks.append((settling_values(values, bits), bits, scales))
        self._waiting += len(values)
        if self._waiting >= _BATCH:
            self._count_blocks()

    def gap(self, seconds: float) -> None:
        """Time has passed without samples. The open cycles stay open."""
        _check_size("a gap, in seconds,", seconds)
        if 0 < (missing := round(seconds * self._rate)) < _BATCH:
            self.add(np.full(missing, np.nan))
            seconds -= missing / self._rate
        else:
            self._count_blocks()
            for count in filter(None, (self._trusted, self._with_settling)):
                count.gap()
            self._closed = self._with(self._closed, self._all.gap())
            self._note_steps(np.array([np.nan]))
        excluded = self._closed.excluded_seconds + seconds
        self._closed = replace(self._closed, excluded_seconds=excluded)

    def mark_decimated(self) -> None:
        """The samples lack the stress's faster cycles, so the damage has no upper bound."""
        self._closed = replace(self._closed, decimated=True)

    def mark_rows(self, flags: int = 0, error_scale: float = 1.0) -> None:
        """Some of the rows had these flags or this scale, though it is not known which."""
        self._closed = replace(
            self._closed,
            flags=self._closed.flags | flags,
            largest_error_scale=max(self._closed.largest_error_scale, error_scale),
        )

    @property
    def totals(self) -> FatigueTotals:
        """As if the history ended now: the residue counts as half cycles."""
        self._count_blocks()
        cycles, residue = self._all.ending()
        totals = replace(self._with(self._closed, cycles), residue=residue)
        if self._trusted:
            trusted, residue = self._trusted.ending()
            doubtful = max(totals.damage - trusted, 0.0)
            totals = replace(totals, damage_doubtful=doubtful, trusted_residue=residue)
        if self._with_settling:
            added = max(self._with_settling.ending()[0] - totals.damage, 0.0)
            totals = replace(totals, damage_settling=totals.damage_settling + added)
        return self._bounded(totals)

    def least_error(self, totals: FatigueTotals) -> float:
        """The least relative error that the bounds on these totals allow for."""
        error, below = self._slow_error
        mean_frequency = self._rate * math.acos(1 - totals.roughness / 2) / (2 * math.pi)
        return max(self._model_error, _CONCENTRATED * error * (mean_frequency < below))

    def _count_blocks(self) -> None:
        blocks, self._blocks = self._blocks, []
        if not self._waiting:
            return
        self._waiting = 0
        with_settling, flags, scales = map(np.concatenate, zip(*blocks, strict=True))
        values = usable_values(with_settling, flags)
        doubtful = (flags != 0) | (scales > LARGEST_ERROR_SCALE)
        doubtful &= np.isfinite(values)
        if self._trusted or doubtful.any():
            self._trusted = self._trusted or self._branch()
            self._trusted.add(np.where(doubtful, np.nan, values))
        settling = np.count_nonzero(np.isnan(values) != np.isnan(with_settling))
        if self._with_settling or settling:
            self._with_settling = self._with_settling or self._branch()
            self._with_settling.add(with_settling)
            seconds = self._closed.settling_seconds + settling / self._rate
            self._closed = replace(self._closed, settling_seconds=seconds)
        self._closed = self._with(self._closed, self._all.add(values))
        self._note_steps(values)
        self._note_rows(values, flags, scales, doubtful)

    def _branch(self) -> _SideCount:
        return _SideCount(self._detail, deepcopy(self._all), self._closed.damage)

    def _note_steps(self, values: Array) -> None:
        """How the stress changes from sample to sample, and where it stood when each gap began."""
        before = np.concatenate([[self._last], values[:-1]])
        self._last = float(values[-1])
        edges = before[np.isnan(values) & np.isfinite(before)]
        sums = np.array([len(edges), edges.sum(), edges @ edges])
        steps = values - before
        steps = steps[np.isfinite(steps)]
        self._closed = replace(
            self._closed,
            steps=self._closed.steps + float(steps @ steps) / self._rate,
            gap_edges=self._closed.gap_edges + sums,
        )

    def _note_rows(self, values: Array, flags: Any, scales: Array, doubtful: Any) -> None:
        def seconds(rows: Any) -> float:
            return np.count_nonzero(rows) / self._rate

        seen = np.isfinite(values)
        values = values[seen]
        flags = flags[seen]
        scales = scales[seen]
        sums = np.array([values.sum(), values @ values, self._std**2 * (scales @ scales)])
        unbounded = (unbounding(flags) != 0) | (scales > LARGEST_ERROR_SCALE)
        before = self._closed
        self._closed = replace(
            before,
            counted_seconds=before.counted_seconds + seconds(seen),
            excluded_seconds=before.excluded_seconds + seconds(~seen),
            doubtful_seconds=before.doubtful_seconds + seconds(doubtful),
            unbounded_seconds=before.unbounded_seconds + seconds(unbounded),
            flags=before.flags | int(np.bitwise_or.reduce(flags)),
            largest_error_scale=float(scales.max(initial=before.largest_error_scale)),
            integrals=before.integrals + sums / self._rate,
        )

    def _bounded(self, totals: FatigueTotals) -> FatigueTotals:
        """Scale every range by the relative error, and allow for the rows that were left out."""
        counts, sums = totals.spectrum[:, totals.spectrum[0] > 0]
        between_samples = _PEAK_ERROR * totals.roughness**2
        error = max(totals.relative_error, self.least_error(totals), between_samples)
        low, same, high = (
            float(counts @ self._detail.curve.damage(scale * sums / counts))
            for scale in (1 - error, 1, 1 + error)
        )
        if error > _LARGEST_ERROR:  # then even the ranges that the spectrum leaves out may count
            largest_left_out = (1 + error) * self._least_kept()
            high += (totals.cycles - counts.sum()) * self._detail.curve.damage(largest_left_out)[0]
        trusted = totals.damage - totals.damage_doubtful
        highest = (totals.damage + high - same) * (1 + LOSS_PER_ROW * totals.excluded_share)
        highest += totals.damage_settling * (high / same if same else 1)
        return replace(
            totals,
            damage_low=trusted * (low / same if same else not error),
            damage_high=None if totals.unbounded else float(highest),
            damage_high_rest=float(highest) if totals.rest_is_bounded else None,
        )

    def _least_kept(self) -> float:
        return self._detail.curve.cutoff / (1 + _LARGEST_ERROR)

    def _with(self, before: FatigueTotals, cycles: Cycles, sign: int = 1) -> FatigueTotals:
        """The totals with these cycles added, or with a `sign` of -1, taken away."""
        if not len(cycles.ranges):
            return before
        counts = sign * cycles.counts
        equivalent = self._detail.equivalent(cycles.ranges, cycles.means)
        damage = counts * self._detail.curve.damage(equivalent)
        size = len(before.bin_cycles)
        bins = _bin_of(cycles.ranges, BINS_PER_DECADE, size)
        fine = _bin_of(equivalent / SMALLEST_RANGE, FINE_PER_DECADE, FINE_BINS)
        kept = counts * (equivalent >= self._least_kept())
        spectrum = [np.bincount(fine, x, FINE_BINS) for x in (kept, kept * equivalent)]
        return replace(  # rounding must not leave less than nothing
            before,
            damage=max(before.damage + float(damage.sum()), 0.0),
            largest_range=max(before.largest_range, float(cycles.ranges.max())),
            bin_cycles=before.bin_cycles + np.bincount(bins, counts, size),
            bin_damage=np.maximum(before.bin_damage + np.bincount(bins, damage, size), 0),
            spectrum=np.maximum(before.spectrum + np.array(spectrum), 0),
        )


def _damage(detail: Detail, cycles: Cycles) -> float:
    if not len(cycles.ranges):
        return 0.0
    equivalent = detail.equivalent(cycles.ranges, cycles.means)
    return float(cycles.counts @ detail.curve.damage(equivalent))


def _bin_of(values: Array, per_decade: int, size: int) -> Any:
    return np.minimum(per_decade * np.log10(np.maximum(values, 1)), size - 1).astype(int)


def _check_size(what: str, value: Any, zero: bool = True) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf and (zero or value)):
        least = "of 0 or more" if zero else "above 0"
        raise InputError(f"{what} must be a finite number {least}; got {value!r}")


def _as_rows(stress: ArrayLike, flags: ArrayLike, scale: ArrayLike) -> tuple[Array, Any, Array]:
    try:
        values, bits, scales = (np.asarray(x, dtype=float) for x in (stress, flags, scale))
    except (TypeError, ValueError) as error:
        raise InputError(f"the stress, flags and error_scale must be numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"expected the samples of one channel, got shape {values.shape}")
    for name, given in (("flags", bits), ("error_scale", scales)):
        if given.shape not in ((), values.shape):
            raise InputError(f"`{name}` has shape {given.shape}, for {len(values)} samples")
    if bits.any() and not ((bits >= 0) & (bits < 2**32) & (bits == np.floor(bits))).all():
        raise InputError("`flags` must be whole numbers of 0 or more, as in vsense.Flags")
    bits = np.broadcast_to(bits.astype(np.int64), values.shape)
    return values, bits, np.broadcast_to(np.fmax(scales, 1), values.shape)

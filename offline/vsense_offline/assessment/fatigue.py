"""The fatigue damage in one channel of a recording or of a replay's output."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vsense.derived.curves import SMALLEST_RANGE, SNCurve
from vsense.derived.detail import Detail, as_detail, check_modulus
from vsense.derived.fatigue import MODEL_ERROR, NO_SLOW_ERROR, FatigueCounter, FatigueTotals
from vsense.errors import InputError
from vsense.flags import Flags
from vsense.model import Array, Model
from vsense.model.file import model_hash
from vsense_offline.assessment.causes import no_bound
from vsense_offline.assessment.files import ChannelFile, ChannelFiles, Paths
from vsense_offline.assessment.stored import StoredRows
from vsense_offline.signals import ReadOptions
from vsense_offline.signals.recording import NO_OPTIONS

LOW_CYCLE = 1e4  # cycles; an S-N curve says little about ranges that break a detail sooner
_HISTORY_POINTS = 400


@dataclass(frozen=True, eq=False)
class FatigueReport:
    channel: str
    detail: Detail
    totals: FatigueTotals
    std: float | None  # Pa: the stated error behind `damage_low` and `damage_high`
    history: Array  # if asked for, rows of: seconds since the start, damage, its low and high
    warnings: tuple[str, ...]
    timed: bool = True  # if the files have no times, every second above stands for a sample
    model_error: float = 0.0  # the least relative error that the bounds allow for
    modulus: float | None = None  # Pa, if the channel is a strain
    files: tuple[Path, ...] = ()
    model_hash: str | None = None  # of the model file, if one was given or the files name one

    @property
    def damage(self) -> float:
        return self.totals.damage

    def figures(self) -> dict[str, Any]:
        """Those of the totals, with None for what the files do not tell."""
        times = ["life", "counted_seconds", "doubtful_seconds", "excluded_seconds"]
        times += ["unbounded_seconds"]
        unknown = [] if self.std else ["damage_low", "damage_high", "damage_high_rest"]
        unknown += [] if self.timed else times
        return self.totals.figures() | dict.fromkeys(unknown)


def assess_fatigue(
    paths: Paths,
    channel: str,
    detail: float | SNCurve | Detail,
    *,
    model: Model | None = None,
    std: float | None = None,
    modulus: float | None = None,
    options: ReadOptions = NO_OPTIONS,
    history: bool = False,
) -> FatigueReport:
    """Count the fatigue damage in a stress, in flat memory.

    Args:
        paths: one file, or several that are counted in this order as one history.
        channel: the name of the stress.
        detail: a Eurocode 3 category in MPa, an S-N curve, or a `Detail`.
        model: the model file that gives the channel's unit and stated error.
        std: the RMS error of the stress in Pa, in place of the model's or the recording's.
        modulus: Young's modulus in Pa, if the channel is a strain.
        options: how to read the files.
        history: whether to keep the damage against time.
    """
    files = ChannelFiles(paths, channel, options, model)
    if std is not None and not 0 < std < math.inf:
        raise InputError(f"the stated error must be above 0 Pa, got {std:g}")
    detail = as_detail(detail)
    count = _Count(detail, std, 1.0 if modulus is None else check_modulus(modulus), history)
    hashes = {model_hash(model): None} if model else {}
    unscaled = []
    for file in files.read("strain" if modulus else "stress", untimed=True):
        count.take(file)
        unscaled += [file.path] * file.stream.lacks_error_scale
        hashes |= {file.model_hash: None} if file.model_hash else {}
    totals = count.totals()
    if not totals.counted_seconds:
        raise InputError(
            f"{files.paths[0]}: every sample of {channel!r} is flagged as lost or settling, "
            "so none is counted"
        )
    first = [no_bound(totals.unbounded)] if totals.unbounded else []
    if count.model_error and not totals.unbounded:
        first += _limits_of_the_bounds(count.model_error, unscaled)
    return FatigueReport(
        channel,
        detail,
        totals,
        max(count.stds) if min(count.stds, default=0) else None,
        count.history(),
        (*first, *files.notes, *detail.warnings, *_cautions(detail, totals)),
        files.timed,
        count.model_error,
        modulus,
        tuple(files.paths),
        ", ".join(hashes) or None,
    )


class _Count:
    """One count over files. Its open cycles carry on from each file into the next."""

    def __init__(self, detail: Detail, std: float | None, modulus: float, traced: bool) -> None:
        self.stds: list[float] = []
        self._model_error = 0.0
        self._slow_error = NO_SLOW_ERROR
        self._detail = detail
        self._std = std
        self._modulus = modulus
        self._traced = traced
        self._counter = FatigueCounter(detail, 1.0)
        self._rate = 0.0
        self._end = math.nan  # of the last sample period
        self._points = [(0.0, 0.0, 0.0, 0.0)]
        self._step = 16  # rows between points
        self._since = 0  # and since the last

    def take(self, file: ChannelFile) -> None:
        for number, piece in enumerate(file.pieces):
            if not number:
                self._begin(math.nan if isinstance(piece, float) else piece.t[0], file)
            if isinstance(piece, float):
                self._counter.gap(piece)
            else:
                self._add(piece)
        if file.flat_tops.clipped:
            self._counter.mark_rows(flags=int(Flags.CLIPPED))
        self._counter.mark_rows(error_scale=file.stream.properties.get("largest_error_scale", 1.0))

    def totals(self) -> FatigueTotals:
        return self._counter.totals

    @property
    def model_error(self) -> float:
        return self._counter.least_error(self.totals())

    def history(self) -> Array:
        self._mark()
        return np.array(self._points) if self._traced else np.empty((0, 4))

    def _begin(self, start: float, file: ChannelFile) -> None:
        std = self._std or (file.channel.std or 0.0) * self._modulus
        if std and not (self._std or file.measured):
            self._model_error = MODEL_ERROR
            self._slow_error = max(self._slow_error, file.stream.slow_error(file.channel.name))
        alike = math.isclose(file.rate, self._rate, rel_tol=1e-6) and std == self.stds[-1]
        if not (alike and abs(start - self._end) < 0.5 / file.rate):
            earlier = self.totals()
            self._counter = FatigueCounter(
                self._detail, file.rate, std, earlier, self._model_error, self._slow_error
            )
        if file.decimated:
            self._counter.mark_decimated()
        self._rate = file.rate
        self.stds.append(std)

    def _add(self, rows: StoredRows) -> None:
        self._end = rows.t[-1] + 1 / self._rate
        start = 0
        while start < len(rows.t):
            stop = len(rows.t)
            if self._traced:
                stop = min(start + self._step - self._since, stop)
            part = slice(start, stop)
            scale = 1.0 if rows.error_scale is None else rows.error_scale[part]
            self._counter.add(self._modulus * rows.values[part, 0], rows.flags[part], scale)
            self._since += stop - start
            start = stop
            if self._traced and self._since == self._step:
                self._mark()

    def _mark(self) -> None:
        now = self.totals()
        high = math.nan if now.damage_high is None else now.damage_high
        self._since = 0
        self._points.append(
            (now.counted_seconds + now.excluded_seconds, now.damage, now.damage_low, high)
        )
        if len(self._points) > 2 * _HISTORY_POINTS:
            self._points = self._points[::2]
            self._step *= 2


def _limits_of_the_bounds(error: float, unscaled: list[Path]) -> Iterator[str]:
    if unscaled:
        advice = "so the bounds may miss an overload; replay with --std"
        yield f"{unscaled[0]}: holds no error_scale, {advice}"
    if error > MODEL_ERROR:
        yield (
            "the stress is slow, as under traffic. A load away from the named forces could go "
            f"unnoticed, so the bounds allow an error of {error:.0%}. If there is such a load, add "
            "[[ambient]] to the rig; if not, give the stress's error with --std"
        )


def _cautions(detail: Detail, totals: FatigueTotals) -> Iterator[str]:
    largest = totals.largest_range
    if largest < SMALLEST_RANGE:
        yield f"the largest range is only {largest:.3g} Pa; check the channel and its unit"
    elif detail.curve.damage(largest)[0] > 1 / LOW_CYCLE:
        yield (
            f"the largest range, {largest / 1e6:.4g} MPa, is endured for under {LOW_CYCLE:,.0f} "
            "cycles, where an S-N curve does not hold; check the unit, and for yielding"
        )

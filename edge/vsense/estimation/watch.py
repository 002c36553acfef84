"""What is known of each sensor: its counts, and for how long it has been still."""

from math import ceil, inf, isfinite, nan
from typing import NamedTuple

import numpy as np

from vsense.estimation.detectors import RAISE_STUCK
from vsense.estimation.limits import FaultLimits
from vsense.estimation.stuck import Stillness
from vsense.model import Array, Model

# A live sensor's own noise changes by more than the default `band` every other sample, so it
# stays within it for this many samples about once in 1e9.
_FEWEST_STILL = 32
_SCATTER = 0.3  # of `band`: readings that scatter more are moving slowly, or are alive
_SPOT = 8  # rows between spot checks on whether a sensor moves
_REACTION = 2  # periods that the innovations may jump before a sensor counts as still


class SensorHealth(NamedTuple):
    clipped: int  # readings so far
    stuck: bool  # now
    missing: int  # readings so far that were absent or stuck, while another sensor worked
    prediction_error: float | None  # RMS since the last report, over what the design expects


class Watch:
    """It need not follow each sample as it comes: none matters before `still` can reach `look`."""

    __slots__ = (
        "anchor", "band", "clipped", "last", "look", "missing",
        "offset_expected", "patience", "still", "stuck", "usual",
    )  # fmt: skip

    def __init__(self, model: Model, index: int, limits: FaultLimits) -> None:
        self.usual = model.prediction_std[index] if model.prediction_std else 0.0
        self.band = limits.largest_changes(model)[index]
        self.patience = max(limits.stuck_time * model.sample_rate, _FEWEST_STILL)
        self.patience = self.patience if limits.stuck_time else inf
        self.offset_expected = model.sensors[index].quantity in ("velocity", "acceleration")
        self.last = nan
        self.still = 0  # samples in a row that changed by no more than `band`
        self.look = self.patience  # the count at which that is looked into
        self.stuck = False
        self.anchor = nan  # the reading at which it is stuck
        self.clipped = self.missing = 0

    def follow(self, reading: float) -> None:
        anchored = abs(reading - self.anchor) <= 2 * self.band
        if anchored or (not self.stuck and abs(reading - self.last) <= self.band):
            self.still += 1
        else:
            self.still = 0
            self.look = self.patience
            self.stuck = False
            self.anchor = nan
        self.last = reading

    def examine(self, readings: Array, since_start: int, since_jump: float) -> None:
        """`readings` are the recent ones. Soon after a start, the first of them is a zero."""
        sensor = Stillness(
            readings[self.offset_expected :],
            self.still,
            self.band,
            since_start=self.still >= since_start,
            jumped=since_jump <= self.still + _REACTION < since_start,
        )
        offsets = sensor.still - self.last
        if offsets.std() <= _SCATTER * self.band and any(t(sensor) for t in RAISE_STUCK.values()):
            self.stuck = True
            self.anchor = self.last + float(offsets.mean())
        self.look = inf if self.stuck else self.still + self.patience

    def report(self, innovation_rms: float) -> SensorHealth:
        known = self.usual and isfinite(innovation_rms)
        error = float(innovation_rms / self.usual) if known else None
        return SensorHealth(self.clipped, self.stuck, self.missing, error)


def _first_still_run(watch: Watch, readings: Array) -> int:
    """The first row at which `still` would reach `look`; else the number of rows."""
    changes = readings - np.concatenate([[watch.last], readings[:-1]])
    moved = np.flatnonzero(~(np.abs(changes) <= watch.band))
    if watch.still + (moved[0] if len(moved) else len(readings)) >= watch.look:
        return ceil(watch.look - watch.still) - 1
    starts = moved[np.append(moved[1:], len(readings)) - moved > watch.patience]
    return int(starts[0]) + ceil(watch.patience) if len(starts) else len(readings)


def unexamined_rows(watches: list[Watch], rows: Array) -> int:
    """How many of two or more rows come before the first at which a sensor needs examining."""
    taken = len(rows)
    least = None  # of some of each sensor's changes: if all those are moves, no run is long
    for index, watch in enumerate(watches):
        if taken and (watch.still + taken >= watch.look or taken > watch.patience):
            least = least or abs(rows[1::_SPOT] - rows[:-1:_SPOT]).min(axis=0).tolist()
            if watch.still + _SPOT >= watch.look or least[index] <= watch.band:
                taken = _first_still_run(watch, rows[:taken, index])
    return taken


def follow_rows(watches: list[Watch], rows: Array) -> None:
    """`follow` one or more rows, before the last of which no sensor needs examining."""
    for index, (watch, newest) in enumerate(zip(watches, rows[-1].tolist(), strict=True)):
        row = len(rows) - 1
        later = newest
        while row >= 0:  # back to the last move, which is seldom far
            earlier = rows.item(row - 1, index) if row else watch.last
            if not abs(later - earlier) <= watch.band:
                watch.still = 0
                watch.look = watch.patience
                break
            row -= 1
            later = earlier
        watch.still += len(rows) - 1 - row
        watch.last = newest

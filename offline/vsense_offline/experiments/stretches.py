"""A long record with no force, as pieces that have no gaps.

A week of eight channels is 145 million values, so it is read block by block, and kept in single
precision, which still holds a 24-bit reading.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_opening

from vsense.model import Array, Channel
from vsense_offline.experiments.clipping import clipping_warnings
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.experiments.reading import (
    columns_of,
    is_frf_test,
    latencies_of,
    read_options_of,
    retimed,
)
from vsense_offline.experiments.record import FEWEST_SAMPLES
from vsense_offline.numerics.arrays import runs
from vsense_offline.rig.measured import MeasuredTest
from vsense_offline.signals import open_recording

PIECE = 2**17  # samples: a piece of eight channels then fits in a processor's cache
FREQUENT = 1e-3  # gaps in a sample: cutting at more would leave too little, so they are bridged
BRIDGED = 2  # missing samples in a row. Straight lines over longer gaps would pass for signal


def read_stretches(
    test: MeasuredTest, responses: Sequence[Channel], rate: float
) -> list[Experiment]:
    """The usable pieces of one of a rig's tests, at `rate` Hz, each with no force column."""
    if is_frf_test(test):
        test.fail("", f"{test.name} holds FRFs, which need a [[force]]")
    names = [response.name for response in responses]
    notes: list[str] = []
    found = []
    varied = np.zeros(len(names), bool)
    for piece, own_rate in _pieces(test, responses, notes):
        missing = ~np.isfinite(piece)
        gaps = np.asarray(missing.any(axis=1))
        if len(runs(gaps)) > FREQUENT * len(piece):
            gaps = binary_opening(missing, np.ones((BRIDGED + 1, 1))).any(axis=1)
            notes.append(f"{test.name}: bridged its gaps of up to {BRIDGED} samples")
        if gaps.any():
            notes.append(f"{test.name}: left out the rows with missing values")
        for values in (piece[run] for run in runs(~gaps) if run.stop - run.start >= FEWEST_SAMPLES):
            for column in values.T:
                lost = np.flatnonzero(~np.isfinite(column))
                known = np.flatnonzero(np.isfinite(column))
                column[lost] = np.interp(lost, known, column[known])
            varied |= np.ptp(values, axis=0) > 0
            clipped = clipping_warnings(test.name, names, values)
            raw = Experiment(test.name, values[:, :0], values, own_rate or rate, warnings=clipped)
            timed = retimed(raw, latencies_of(test, responses), rate)
            found.append(timed.with_values(timed.values.astype(np.float32)))
    if not found:
        test.fail("", f"{test.name} is too short: it has no {FEWEST_SAMPLES} samples without a gap")
    if not varied.all():
        test.fail("", f"{names[varied.argmin()]!r} never changes in {test.name}: a dead channel")
    return [replace(found[0], notes=tuple(notes)), *found[1:]]


def _pieces(
    test: MeasuredTest, channels: Sequence[Channel], notes: list[str]
) -> Iterator[tuple[Array, float]]:
    """Consecutive samples, and their rate if it is known. The reader adds to `notes` at the end."""
    if not test.file:
        columns = columns_of(test, channels)
        for start in range(0, len(columns[0]), PIECE):
            yield np.array([c[start : start + PIECE] for c in columns], float).T, test.rate or 0.0
        return
    recording = open_recording(test.file, read_options_of(test))
    stream = recording.read([recording.locate(channel) for channel in channels])
    held: list[Array] = []
    for block in stream:
        if held and (block.restart or sum(map(len, held)) >= PIECE):
            yield np.vstack(held), stream.rate
            held = []
        held.append(block.values)
    stream.require_values(len(channels))
    yield np.vstack(held), stream.rate
    notes += recording.notes

"""One entry of a rig's `tests`, read and checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import shift

from vsense.errors import suggestion
from vsense.model import Array, Channel
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.experiments.frfs import FrfTest
from vsense_offline.experiments.record import NamedRecord
from vsense_offline.rig.measured import MeasuredTest
from vsense_offline.signals import ReadOptions, SampleBlock
from vsense_offline.signals.frfs import ForceFrfs, holds_frfs, read_frfs
from vsense_offline.signals.resample import RATIO_TOLERANCE, Resampler

SHORTEST = 16  # samples of one test: many short hits may make a campaign


def read_test(
    test: MeasuredTest, forces: Sequence[Channel], responses: Sequence[Channel], rate: float
) -> Experiment:
    """A time record as checked arrays in SI units at `rate` Hz, with a column for each channel.

    The test must hold every response and, if any are given, one of the forces. The result has the
    hammer's `hits` and `hit_spans`, the reader's `notes`, and `warnings` of clipping.
    """
    if test.file:
        record = NamedRecord.read(test.file, read_options_of(test), responses, forces)
    else:
        record = NamedRecord(test.name, arrays_of(test), test.rate or rate)
    names = [force.name for force in forces]
    if names and record.columns.keys().isdisjoint(names):
        wanted = " or ".join(map(repr, names))
        test.fail("", f"{test.name} holds no force; name a column {wanted}, or give `column`")
    record = replace(record, fewest=SHORTEST)
    experiment = record.experiment(names, [response.name for response in responses])
    return retimed(experiment, latencies_of(test, [*forces, *responses]), rate)


def retimed(test: Experiment, latencies: Array, rate: float) -> Experiment:
    """With each channel moved earlier by its latency in seconds, and at another rate.

    This blurs clipping, so it comes after the checks.
    """
    values = test.values
    for index in np.flatnonzero(latencies):
        samples = -latencies[index] * test.rate
        values[:, index] = shift(values[:, index], samples, order=5, mode="nearest")
    if abs(rate / test.rate - 1) > RATIO_TOLERANCE:
        flags = np.zeros(values.shape, np.uint8)
        block = SampleBlock(np.arange(len(values), dtype=float), values, flags)
        values = SampleBlock.join(list(Resampler(rate / test.rate)([block]))).values
    return replace(test.with_values(values), rate=rate)


def is_frf_test(test: MeasuredTest) -> bool:
    return bool(test.hz or (test.file and (test.force or holds_frfs(test.file, test.sheet))))


def read_frf_tests(
    test: MeasuredTest, forces: Sequence[Channel], responses: Sequence[Channel]
) -> tuple[list[FrfTest], list[str]]:
    """The FRFs of each of the forces that a test holds, and the reader's notes."""
    names = [force.name for force in forces]
    if test.force and test.force not in names:
        test.fail("force", f"there is no force {test.force!r}; {suggestion(test.force, names)}")
    if test.file:
        found, notes = read_frfs(test.file, responses, forces, read_options_of(test), test.force)
    else:
        assert test.hz
        if not test.force and len(forces) > 1:
            test.fail("", "the key 'force' is missing")
        given = ForceFrfs(test.hz.values, _given_frfs(test, responses).astype(complex), None)
        found = {test.force or names[0]: given}
        notes = []
    tests = []
    for name, (hz, frfs, coherence) in found.items():
        for response in np.flatnonzero(np.ptp(np.abs(frfs), axis=0) == 0).tolist():
            test.fail("", f"the FRF of {responses[response].name!r} is constant: a dead channel")
        index = names.index(name)
        late = latencies_of(test, responses) - latencies_of(test, forces)[index]
        in_step = frfs * np.exp(2j * np.pi * np.outer(hz, late))
        tests.append(FrfTest(test.name, index, np.asarray(hz, float), in_step, coherence))
    return tests, notes


def read_options_of(test: MeasuredTest) -> ReadOptions:
    tables = dict(test.column), dict(test.scale), dict(test.unit)
    return ReadOptions(*tables, test.rate, test.time, test.decimal, test.dates, test.sheet)


def arrays_of(test: MeasuredTest) -> dict[str, Array]:
    """The signals that were given in code, each times its `scale`."""
    scales = dict(test.scale)
    given = {name: array.values for name, array in test.signals or ()}
    if not test.hz and any(map(np.iscomplexobj, given.values())):
        test.fail("signals", "complex values are FRFs, which need `hz`")
    return given | {name: scale * given[name] for name, scale in scales.items() if name in given}


def columns_of(test: MeasuredTest, channels: Sequence[Channel]) -> list[Array]:
    given = arrays_of(test)
    for name in (channel.name for channel in channels if channel.name not in given):
        test.fail("signals", f"there is no {name!r}; {suggestion(name, given)}")
    return [given[channel.name] for channel in channels]


def latencies_of(test: MeasuredTest, channels: Sequence[Channel]) -> Array:
    return np.array([dict(test.latency).get(channel.name, 0.0) for channel in channels])


def _given_frfs(test: MeasuredTest, responses: Sequence[Channel]) -> Array:
    frfs = np.column_stack(columns_of(test, responses))
    if not np.isfinite(frfs).all():
        test.fail("signals", "has values that are not finite")
    return frfs

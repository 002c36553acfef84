"""All the tests of a measured rig, at the rig's rate."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vsense.errors import suggestion
from vsense.model import Channel
from vsense_offline.experiments.experiment import Experiment, driven_by
from vsense_offline.experiments.frfs import FrfTest
from vsense_offline.experiments.reading import (
    is_frf_test,
    read_frf_tests,
    read_options_of,
    read_test,
)
from vsense_offline.experiments.stretches import read_stretches
from vsense_offline.rig.measured import MeasuredStructure, MeasuredTest
from vsense_offline.rig.rig import Rig
from vsense_offline.signals import open_recording
from vsense_offline.structure.channels import channel_of

MOST_RESPONSES = 64  # they are fitted together, at a cost that grows with their square


@dataclass(frozen=True, eq=False)
class Campaign:
    forces: list[Channel]
    responses: list[Channel]  # the sensors, then the outputs
    records: list[Experiment]
    frfs: list[FrfTest]
    notes: list[str]
    warnings: list[str]


def read_campaign(rig: Rig, further: Sequence[Channel] = ()) -> Campaign:
    """The responses are the rig's sensors, its outputs, and any `further` channels."""
    assert isinstance(rig.structure, MeasuredStructure)
    forces = [channel_of(force) for force in rig.forces]
    responses = [*map(channel_of, rig.sensors + rig.outputs), *further]
    if len(responses) > MOST_RESPONSES:
        advice = "name a [[candidate]] for each to rank" if further else "split them among rigs"
        rig.fail("", f"{len(responses)} responses are over the limit of {MOST_RESPONSES}; {advice}")
    records: list[Experiment] = []
    frfs: list[FrfTest] = []
    notes: list[str] = []
    for test in rig.structure.complete_tests():
        _check_names(rig, test)
        if not forces:
            records += read_stretches(test, responses, rig.sample_rate)
        elif is_frf_test(test):
            found, said = read_frf_tests(test, forces, responses)
            frfs += found
            notes += said
        else:
            records.append(read_test(test, forces, responses, rig.sample_rate))
    for index, force in enumerate(rig.forces):
        if not (driven_by(records, index) or any(test.force == index for test in frfs)):
            force.fail("name", f"no test holds the force {force.name!r}")
    notes += [note for record in records for note in record.notes]
    warnings = (warning for record in records for warning in record.warnings)
    return Campaign(forces, responses, records, frfs, said_once(notes), said_once(warnings))


def said_once(messages: Iterable[str]) -> list[str]:
    """What holds for several files is said once. Each message starts with its file."""
    files: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        file, _, text = message.partition(": ")
        files.setdefault(text, []).append(file)
    return [
        f"{first}{f' and {len(others)} more' * bool(others)}: {text}"
        for text, (first, *others) in files.items()
    ]


def other_channels(rig: Rig) -> list[Channel]:
    """The rig's candidates; without any, every response in all its tests that it does not name."""
    assert isinstance(rig.structure, MeasuredStructure)
    tests = rig.structure.complete_tests()
    if rig.candidates or any(test.file and is_frf_test(test) for test in tests):
        return [channel_of(candidate) for candidate in rig.candidates]
    named = {item.name.casefold() for item in rig.sensors + rig.forces + rig.outputs}
    first, *others = map(_channels_in, tests)
    everywhere = (c for name, c in first.items() if all(name in other for other in others))
    return [c for c in everywhere if c.name.casefold() not in named and c.quantity != "force"]


def _channels_in(test: MeasuredTest) -> dict[str, Channel]:
    if not test.file:
        return {name: Channel(name, "", "") for name, _ in test.signals or ()}
    recording = open_recording(test.file, read_options_of(test))
    return {name: recording.channel(name) for name in recording.names()}


def _check_names(rig: Rig, test: MeasuredTest) -> None:
    """An option for a channel that does not exist would do nothing, unnoticed."""
    names = [item.name for item in rig.sensors + rig.forces + rig.outputs + rig.candidates]
    for key in ("column", "unit", "scale", "latency"):
        for name, _ in getattr(test, key):
            if name not in names and (key, name) != ("unit", "time"):
                test.fail(key, f"no channel is named {name!r}; {suggestion(name, names)}")

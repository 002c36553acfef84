"""A measured rig's tests, read into arrays at the rig's rate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vsense.errors import InputError, suggestion
from vsense.model import Array, Channel
from vsense_offline.experiments.experiment import Experiment, FrfTest
from vsense_offline.rig.measured import MeasuredStructure, MeasuredTest
from vsense_offline.rig.rig import Rig
from vsense_offline.signals import ReadOptions, open_recording, read_signals
from vsense_offline.signals.frfs import holds_frfs, read_frfs
from vsense_offline.structure.channels import channel_of

FEWEST_LINES = 32
MOST_RESPONSES = 64  # they are fitted together, at a cost that grows with their square


@dataclass(eq=False)
class Campaign:
    forces: list[Channel]
    responses: list[Channel]
    records: list[Experiment] = field(default_factory=list)
    frfs: list[FrfTest] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def merged_notes(self) -> list[str]:
        """What holds for several files is said once. Each note starts with its file."""
        files: dict[str, list[str]] = {}
        for note in dict.fromkeys(self.notes):
            file, _, text = note.partition(": ")
            files.setdefault(text, []).append(file)
        return [
            f"{first}{f' and {len(others)} more' * bool(others)}: {text}"
            for text, (first, *others) in files.items()
        ]


def read_campaign(rig: Rig, further: Sequence[Channel] = ()) -> Campaign:
    """The responses are the sensors, the outputs, and any `further` channels."""
    assert isinstance(rig.structure, MeasuredStructure)
    responses = [*map(channel_of, rig.sensors + rig.outputs), *further]
    if len(responses) > MOST_RESPONSES:
        advice = (
            "name a [[candidate]] for each to rank" if further else "split the outputs among rigs"
        )
        rig.fail("", f"{len(responses)} responses are over the limit of {MOST_RESPONSES}; {advice}")
    campaign = Campaign([channel_of(force) for force in rig.forces], responses)
    for test in rig.structure.complete_tests():
        _check_names(rig, test)
        if test.hz or (test.file and (test.force or holds_frfs(test.file))):
            _add_frfs(campaign, test)
        else:
            _add_record(campaign, test, rig.sample_rate)
    _check_channels(rig, campaign)
    return campaign


def other_channels(rig: Rig) -> list[Channel]:
    """The rig's candidates; without any, every response in all its tests that it does not name."""
    assert isinstance(rig.structure, MeasuredStructure)
    if rig.candidates:
        return [channel_of(candidate) for candidate in rig.candidates]
    named = {item.name.casefold() for item in rig.sensors + rig.forces + rig.outputs}
    found = []
    for test in rig.structure.complete_tests():
        if test.signals:
            found.append({name: Channel(name, "", "") for name, _ in test.signals})
        elif test.file and not (test.force or holds_frfs(test.file)):
            recording = open_recording(test.file, _options(test))
            found.append({name: recording.channel(name) for name in recording.names()})
        else:
            return []
    everywhere = (c for name, c in found[0].items() if all(name in names for names in found))
    return [c for c in everywhere if c.name.casefold() not in named and c.quantity != "force"]


def _options(test: MeasuredTest) -> ReadOptions:
    tables = dict(test.column), dict(test.scale), dict(test.unit)
    return ReadOptions(*tables, test.rate, test.time, test.decimal, test.dates)


def _check_names(rig: Rig, test: MeasuredTest) -> None:
    """An option for a channel that does not exist would do nothing, unnoticed."""
    names = [item.name for item in rig.sensors + rig.forces + rig.outputs + rig.candidates]
    for key in ("column", "unit", "scale"):
        for name, _ in getattr(test, key):
            if name not in names and (key, name) != ("unit", "time"):
                test.fail(key, f"no channel is named {name!r}; {suggestion(name, names)}")
    if test.force and test.force not in (forces := [force.name for force in rig.forces]):
        test.fail("force", f"there is no force {test.force!r}; {suggestion(test.force, forces)}")


def _add_record(campaign: Campaign, test: MeasuredTest, rate: float) -> None:
    recording = open_recording(test.file, _options(test)) if test.file else None
    acted = [
        force
        for force in campaign.forces
        if (
            recording.has(force.name, "force")
            if recording
            else force.name in dict(test.signals or ())
        )
    ]
    if not acted:
        names = ", ".join(repr(force.name) for force in campaign.forces)
        test.fail("", f"{test.name} holds no force; name a column {names}, or give `column`")
    if test.file:
        signals = read_signals(test.file, acted + campaign.responses, rate, _options(test))
        values = signals.values
        campaign.notes += signals.notes
    else:
        values = _arrays(test, acted + campaign.responses)
        if np.iscomplexobj(values):
            test.fail("signals", "complex values are FRFs, which need `hz`")
        values = _resampled(values, rate / (test.rate or rate))
    forces = np.zeros((len(values), len(campaign.forces)))
    for force, column in zip(acted, values.T, strict=False):
        forces[:, campaign.forces.index(force)] = column if np.ptp(column) else 0.0
    if not forces.any():
        test.fail("", f"no force varies in {test.name}")
    campaign.records.append(Experiment(test.name, forces, values[:, len(acted) :]))


def _add_frfs(campaign: Campaign, test: MeasuredTest) -> None:
    forces = campaign.forces
    if test.file:
        found, notes = read_frfs(test.file, campaign.responses, forces, _options(test), test.force)
        campaign.notes += notes
    else:
        assert test.hz
        if not test.force and len(forces) > 1:
            test.fail("", "the key 'force' is missing")
        given = _arrays(test, campaign.responses).astype(complex)
        found = {test.force or forces[0].name: (test.hz.values, given)}
    for name, (hz, frfs, *_) in found.items():
        if len(hz) < FEWEST_LINES or not (np.diff(hz) > 0).all() or hz[0] < 0:
            test.fail("", f"FRFs need {FEWEST_LINES} lines or more, at frequencies that rise")
        index = [force.name for force in forces].index(name)
        campaign.frfs.append(FrfTest(test.name, index, np.asarray(hz, float), frfs))


def _arrays(test: MeasuredTest, channels: list[Channel]) -> Array:
    given, scales = dict(test.signals or ()), dict(test.scale)
    for name in (channel.name for channel in channels):
        if name not in given:
            test.fail("signals", f"there is no {name!r}; {suggestion(name, given)}")
        if not np.isfinite(given[name].values).all():
            test.fail("signals", f"{name!r} has values that are not finite")
    return np.column_stack(
        [given[c.name].values * scales.get(c.name, 1.0) for c in channels]
    ) * np.ones(1)


def _resampled(values: Array, ratio: float) -> Array:
    from vsense_offline.signals.resample import Resampler
    from vsense_offline.signals.timeline import SampleBlock

    if ratio == 1:
        return values
    block = SampleBlock(
        np.arange(len(values), dtype=float), values, np.zeros(values.shape, np.uint8)
    )
    return SampleBlock.join(list(Resampler(ratio)(iter([block])))).values


def _check_channels(rig: Rig, campaign: Campaign) -> None:
    tested = {test.force for test in campaign.frfs}
    tested |= {int(i) for test in campaign.records for i in np.flatnonzero(test.forces.any(axis=0))}
    for index, force in enumerate(rig.forces):
        if index not in tested:
            force.fail("name", f"no test holds the force {force.name!r}")
    columns = [(t.name, t.responses) for t in campaign.records]
    for name, values in columns + [(t.name, np.abs(t.frfs)) for t in campaign.frfs]:
        for channel, column in zip(campaign.responses, values.T, strict=True):
            if not np.ptp(column):
                raise InputError(
                    f"{rig.name}: {channel.name!r} is constant in {name}: a dead channel"
                )

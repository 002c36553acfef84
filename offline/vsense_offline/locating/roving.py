"""The responses to a hit at each place of a roving-hammer test.

Hammer and sensors get the locator's own exponential window, so their ratio is the response at the
very frequencies that it needs. The window also fills the notches in the spectrum of a double hit.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsense.locating.background import resting_level, without_background
from vsense.locating.places import HitPlaces
from vsense.locating.search import search
from vsense.locating.window import Complex, HitWindow
from vsense.model import Array, Channel
from vsense_offline.experiments.campaign import said_once
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.experiments.frfs import FrfTest
from vsense_offline.experiments.hits import force_window
from vsense_offline.experiments.reading import is_frf_test, read_frf_tests, read_test
from vsense_offline.rig.measured import MeasuredStructure, MeasuredTest
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.channels import channel_of

LEAD = 8  # periods of the band's upper edge before a hit, which hold the rise of a soft one
FEWEST_AT_REST = 8  # samples that show a sensor's noise
DYNAMIC_RANGE = 1e-4  # no sensor is taken to be quieter than this, against its largest reading
WEAK = 0.03  # of the hammer's largest line: 30 dB down, where a response is mostly noise


@dataclass(frozen=True, eq=False)
class Tap:
    """One hit. Readings have a column for each sensor."""

    place: str
    force: Complex  # (lines, 1)
    response: Complex  # (lines, sensors)
    readings: tuple[Array, Array] | None = None  # before and in the window; an FRF has none


@dataclass(frozen=True, eq=False)
class LearnedPlaces:
    places: HitPlaces
    notes: list[str]
    warnings: list[str]


def learn_places(rig: Rig) -> LearnedPlaces:
    assert rig.locate and isinstance(rig.structure, MeasuredStructure)
    window = HitWindow.of(rig.sample_rate, rig.locate.band)
    hammer = [Channel(rig.locate.name, "force", "N")]
    sensors = [channel_of(sensor) for sensor in rig.sensors]
    taps: list[Tap] = []
    records: list[Experiment] = []
    notes: list[str] = []
    for test in (test for test in rig.structure.complete_tests() if test.place):
        if is_frf_test(test):
            (frfs,), said = read_frf_tests(test, hammer, sensors)
            taps.append(_tap_of_frfs(test, frfs, window))
            notes += said
        else:
            records.append(read_test(test, hammer, sensors, rig.sample_rate))
            taps += _taps_of_record(test, records[-1], window)
            notes += records[-1].notes
    names = tuple(dict.fromkeys(tap.place for tap in taps))
    if len(names) < 2:
        example = '{ file = "p7.csv", place = "p7" }'
        rig.structure.fail("tests", f"[locate] needs two places or more, each as {example}")

    noise = _noise(rig, records)
    places = HitPlaces(
        name=rig.locate.name,
        window=window,
        responses=_responses(taps, names),
        loads=np.eye(len(names)),
        noise=noise,
        names=names,
    )
    checked, misplaced = _held_out(places, taps)
    warnings = said_once(warning for record in records for warning in record.warnings)
    return LearnedPlaces(
        places, [*said_once(notes), checked], [*warnings, *_too_soft(taps, window), *misplaced]
    )


def _taps_of_record(test: MeasuredTest, record: Experiment, window: HitWindow) -> list[Tap]:
    if not record.hits:
        test.fail("", f"the force in {test.name} is not that of a hammer: it has no short pulses")
    # Rest is assumed before the record.
    rest = (window.length + round(LEAD * window.period)) * window.step + window.margin
    level = resting_level(record.responses[: record.hits[0] + window.length * window.step])
    force = window.decimated(np.pad(force_window(record.forces[:, 0]), (rest, 0))[:, None])
    readings = window.decimated(np.vstack([np.tile(level, (rest, 1)), record.responses]))
    taps = []
    for hit in record.hits:
        start = hit // window.step + window.length
        before, after = readings[start - window.length : start], readings[start:][: window.length]
        if len(after) >= window.length / 2:  # by when the window has fallen to a twelfth
            response = window.spectrum(without_background(window, before, after)[0])
            pulse = window.spectrum(force[start : start + window.length])
            taps.append(Tap(str(test.place), pulse, response, (before, after)))
    if not taps:
        needed = window.length / 2 / window.rate
        test.fail("", f"{test.name} ends too soon: this band needs {needed:.2g} s after a hit")
    return taps


def _tap_of_frfs(test: MeasuredTest, frfs: FrfTest, window: HitWindow) -> Tap:
    """By way of the impulse response, since only that can be windowed."""
    low, high = window.band
    step = float(np.median(np.diff(frfs.hz)))
    if frfs.hz[0] > low + step or frfs.hz[-1] < high - step:
        span = f"{frfs.hz[0]:g} to {frfs.hz[-1]:g} Hz"
        test.fail("", f"its FRFs, from {span}, do not cover locate.band")
    count = max(round(window.rate / step), window.length)
    hz = np.fft.rfftfreq(count, 1 / window.rate)
    columns = [np.interp(hz, frfs.hz, column, left=0, right=0) for column in frfs.frfs.T]
    # FRFs that end abruptly ring before the impulse too, so the impulse stands a little way in.
    lead = round(LEAD * window.period)
    impulse = np.eye(window.length, 1, -lead)
    response = np.roll(np.fft.irfft(np.column_stack(columns), count, axis=0), lead, axis=0)
    return Tap(
        str(test.place), window.spectrum(impulse), window.spectrum(response[: window.length])
    )


def _responses(taps: list[Tap], names: tuple[str, ...]) -> Complex:
    """The H1 estimate over each place's hits: (lines, sensors, places)."""
    columns = []
    for name in names:
        own = [tap for tap in taps if tap.place == name]
        cross = np.sum([tap.response * tap.force.conj() for tap in own], axis=0)
        columns.append(cross / np.sum([abs(tap.force) ** 2 for tap in own], axis=0))
    return np.stack(columns, axis=2)


def _noise(rig: Rig, records: list[Experiment]) -> Array:
    """As stated, or else as in the quietest stretch before a first hit."""
    stated = np.array([sensor.noise for sensor in rig.sensors])
    resting = (record.responses[: record.hits[0] * 3 // 4] for record in records)
    spreads = [part.std(axis=0) for part in resting if len(part) >= FEWEST_AT_REST]
    largest = np.max([0 * stated, *(np.ptp(r.responses, axis=0) for r in records)], axis=0)
    measured = np.maximum(np.min(spreads, axis=0) if spreads else 0, DYNAMIC_RANGE * largest)
    return np.where(stated > 0, stated, measured)


def _held_out(places: HitPlaces, taps: list[Tap]) -> tuple[str, list[str]]:
    """A note and any warning, from placing each place's last hit without having learned from it."""
    last = {tap.place: tap for tap in taps if tap.readings}
    hit_again = {tap.place for tap in taps if tap is not last.get(tap.place)}
    held = [tap for place, tap in last.items() if place in hit_again]
    if not held:
        return (
            "nothing checks the places: hit each twice or more, so that a hit can be held out",
            [],
        )
    rest = replace(places, responses=_responses([t for t in taps if t not in held], places.names))
    wrong = []
    for tap in held:
        assert tap.readings
        found = search(rest, *tap.readings, np.ones(len(places.noise))).fit.places.names[0]
        if found != tap.place:
            wrong.append(f"{tap.place!r} was taken for {found!r}")
    note = (
        f"of {len(held)} hits held out of the learning, {len(held) - len(wrong)} were placed right"
    )
    return note, [f"{'; '.join(wrong)}. Another sensor would tell them apart"] if wrong else []


def _too_soft(taps: list[Tap], window: HitWindow) -> list[str]:
    spectrum = np.sqrt(np.sum([abs(tap.force[:, 0]) ** 2 for tap in taps], axis=0))
    reach = window.complex_hz.real[spectrum > WEAK * spectrum.max()].max()
    if reach > 0.9 * window.band[1]:
        return []
    return [f"the hammer has little force above {reach:.3g} Hz; end locate.band there"]

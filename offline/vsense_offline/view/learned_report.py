"""The sections of the build report that show how well a structure was learned from its tests."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vsense.model import Array
from vsense_offline.build.design import Design
from vsense_offline.experiments.experiment import driven_by, mean_spectra
from vsense_offline.experiments.frfs import FrfTest, h1
from vsense_offline.learning.measured import LearnedRig
from vsense_offline.view.look import ESTIMATE, MUTED, PALETTE, TRUTH, chart
from vsense_offline.view.page import Grid, PageSection, Part, Plot

MOST_PLOTS = 16
MOST_POINTS = 2000
SPARE_LINES = 4  # in each average of an FRF, beyond one for each force


def learned_sections(design: Design) -> list[PageSection]:
    if (learned := design.learned) is None:
        return []
    measured = [_measured(learned, index) for index in range(len(learned.campaign.forces))]
    title, header, rows = learned.mode_table()
    return [
        PageSection("Modes found", [f"{title}.", Grid(header, rows)] if measured else []),
        PageSection("Measured against fitted FRFs", _frfs(learned, measured) if measured else []),
        PageSection("Coherence", list(_coherence(learned, measured))),
        PageSection("Check of the estimates", list(_held_out(design))),
    ]


def _measured(learned: LearnedRig, index: int) -> FrfTest:
    """A force's FRFs within its band: as they were given, or averaged from its records."""
    low, high = learned.problem.bands[index]
    for given in learned.campaign.frfs:
        if given.force == index:
            return given
    tests = driven_by(learned.campaign.records, index)
    forces = len(learned.campaign.forces)
    width = (forces + SPARE_LINES) * learned.problem.rate / max(test.period for test in tests)
    cells = int(np.clip((high - low) / width, 32, MOST_POINTS))
    spectra = mean_spectra(tests, slice(None), np.linspace(low, high, cells + 1))
    frfs, coherence = h1(spectra, forces)
    return FrfTest("", index, spectra.hz, frfs[:, :, index], coherence)


def _shown(learned: LearnedRig) -> list[int]:
    """The responses that are plotted. Where not all fit, the outputs get half of the places."""
    count = len(learned.campaign.responses)
    sensors = learned.problem.sensors
    most = max(2, MOST_PLOTS // len(learned.campaign.forces))
    outputs = range(sensors, count)[: max(most // 2, most - sensors)]
    return [*range(sensors)[: most - len(outputs)], *outputs]


def _frfs(learned: LearnedRig, measured: list[FrfTest]) -> list[Part]:
    shown = _shown(learned)
    plots = [list(_frf_plots(learned, test, shown)) for test in measured]
    text = (
        "Magnitude above, phase below. Averaging a short record blunts sharp peaks; the fit does "
        f"not. Shown: {len(shown)} of {len(learned.campaign.responses)} sensors and outputs."
    )
    return [text, *map(list, zip(*plots, strict=True))]


def _frf_plots(learned: LearnedRig, test: FrfTest, shown: list[int]) -> Iterator[Plot]:
    force = learned.campaign.forces[test.force]
    low, high = learned.problem.bands[test.force]
    rows = _thinned(test.hz, low, high)
    fine = np.union1d(np.linspace(low, high, MOST_POINTS), learned.modes.hz.clip(low, high))
    fitted = learned.problem.model.at(fine).response[:, :, test.force]
    for column in shown:
        channel = learned.campaign.responses[column]
        frfs = test.frfs[rows, column], fitted[:, column]
        points, line = (np.abs(frf).astype("f4") for frf in frfs)
        size = chart("", f"{channel.unit} per {force.unit}", height=220, y_log=True)
        size.scatter(test.hz[rows], points, size=3, color=TRUTH, legend_label="measured")
        size.line(fine, line, color=ESTIMATE, legend_label="fitted")
        yield Plot(size, f"{channel.name} / {force.name}")
        points, line = (np.angle(frf, deg=True).astype("f4") for frf in frfs)
        phase = chart("Frequency (Hz)", "Degrees", height=140, x_range=size.x_range)
        phase.scatter(test.hz[rows], points, size=3, color=TRUTH)
        phase.line(fine, line, color=ESTIMATE)
        yield Plot(phase)


def _thinned(hz: Array, low: float, high: float) -> slice:
    start, stop = np.searchsorted(hz, [low, high])
    return slice(start, stop, 1 + (stop - start) // MOST_POINTS)


def _coherence(learned: LearnedRig, measured: list[FrfTest]) -> Iterator[Part]:
    if any(test.coherence is not None for test in measured):
        yield (
            "Of each response with the forces. A dip at a sharp resonance is leakage, and one at "
            "an antiresonance is noise. A wide dip is motion that the forces do not explain."
        )
    for test in measured:
        if test.coherence is None:
            continue
        plot = chart("Frequency (Hz)", "Coherence", y_range=(0, 1.02))
        rows = _thinned(test.hz, *learned.problem.bands[test.force])
        for number, column in enumerate(_shown(learned)):
            style: dict[str, Any] = {"color": MUTED, "legend_label": "others"}
            if number < len(PALETTE):
                name = learned.campaign.responses[column].name
                style = {"color": PALETTE[number], "legend_label": name}
            plot.line(test.hz[rows], test.coherence[rows, column].astype("f4"), **style)
        yield Plot(plot, f"In the tests of {learned.campaign.forces[test.force].name}")


def _held_out(design: Design) -> Iterator[Part]:
    if (held := design.held_out) is None:
        yield "No part of the tests could be held out."
        return
    title, header, rows = held.table(design.model.names)
    yield f"{title}. Signals are limited to their bands."
    yield Grid(header, rows)
    for channel, (measured, estimated) in zip(design.model.estimates, held.traces, strict=False):
        plot = chart("Time (s)", channel.unit)
        time = np.arange(len(measured)) / design.model.sample_rate
        plot.line(time, measured, color=TRUTH, line_width=3, legend_label="measured")
        plot.line(time, estimated, color=ESTIMATE, legend_label="estimated")
        yield Plot(plot, channel.name)

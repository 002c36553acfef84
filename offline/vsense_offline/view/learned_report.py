"""The sections of the build report that show how well a structure was learned from its tests."""

from collections.abc import Iterator

import numpy as np

from vsense.model import Array
from vsense_offline.build.design import Design
from vsense_offline.experiments.averaged import AveragedFrfs, averaged_frfs
from vsense_offline.learning.measured import LearnedRig
from vsense_offline.modal.spectral import Complex
from vsense_offline.view.look import ESTIMATE, MUTED, PALETTE, TRUTH, chart
from vsense_offline.view.page import Grid, PageSection, Part, Plot

MOST_PLOTS, MOST_POINTS = 16, 2000


def learned_sections(design: Design) -> list[PageSection]:
    if (learned := design.learned) is None:
        return []
    records = [test for test in learned.learning.tests if not test.synthetic]
    averaged = averaged_frfs(records, learned.problem.rate) if records else None
    title, header, rows = learned.mode_table()
    return [
        PageSection("Modes found", [f"{title}.", Grid(header, rows)]),
        PageSection("Measured against fitted FRFs", _frfs(learned, averaged)),
        PageSection("Coherence", _coherence(learned, averaged) if averaged else []),
        PageSection("Kept-out force against its estimate", _kept_out(design)),
    ]


def _frfs(learned: LearnedRig, averaged: AveragedFrfs | None) -> list[Part]:
    forces = len(learned.problem.bands)
    shown = learned.campaign.responses[: max(1, MOST_PLOTS // forces)]
    plots = [list(_frf_plots(learned, averaged, force, len(shown))) for force in range(forces)]
    text = (
        "Magnitude above, phase below. Averaging a short record blunts sharp peaks; the fit does "
        f"not. Shown: {len(shown)} of {len(learned.campaign.responses)} responses."
    )
    by_response = (
        [force[index][part] for force in plots] for index in range(len(shown)) for part in (0, 1)
    )
    return [text, *by_response]


def _frf_plots(
    learned: LearnedRig, averaged: AveragedFrfs | None, index: int, count: int
) -> Iterator[tuple[Plot, Plot]]:
    force, (low, high) = learned.campaign.forces[index], learned.problem.bands[index]
    hz, measured = _measured(learned, averaged, index)
    rows = _thinned(hz, low, high)
    fine = np.union1d(np.linspace(low, high, MOST_POINTS), learned.modes.hz.clip(low, high))
    fitted = learned.problem.model.at(fine).response[:, :, index]
    for column, channel in enumerate(learned.campaign.responses[:count]):
        size = chart("", f"{channel.unit} per {force.unit}", height=220, y_log=True)
        phase = chart("Frequency (Hz)", "Degrees", height=140, x_range=size.x_range)
        for plot, part in ((size, np.abs), (phase, lambda h: np.angle(h, deg=True))):
            labels = [
                {"legend_label": text} if plot is size else {} for text in ("measured", "fitted")
            ]
            plot.scatter(
                hz[rows],
                part(measured[rows, column]).astype("f4"),
                size=3,
                color=TRUTH,
                **labels[0],
            )
            plot.line(fine, part(fitted[:, column]).astype("f4"), color=ESTIMATE, **labels[1])
        yield Plot(size, f"{channel.name} / {force.name}"), Plot(phase)


def _measured(
    learned: LearnedRig, averaged: AveragedFrfs | None, force: int
) -> tuple[Array, Complex]:
    for given in learned.campaign.frfs:
        if given.force == force:
            return given.hz, given.frfs
    assert averaged
    return averaged.hz, averaged.response[:, :, force]


def _thinned(hz: Array, low: float, high: float) -> slice:
    start, stop = np.searchsorted(hz, [low, high])
    return slice(start, stop, 1 + (stop - start) // MOST_POINTS)


def _coherence(learned: LearnedRig, averaged: AveragedFrfs) -> list[Part]:
    bands, plot = learned.problem.bands, chart("Frequency (Hz)", "Coherence", y_range=(0, 1.02))
    rows = _thinned(averaged.hz, bands.min(), bands.max())
    for index, channel in enumerate(learned.campaign.responses[:MOST_PLOTS]):
        named = index < len(PALETTE)
        colour, label = (PALETTE[index], channel.name) if named else (MUTED, "others")
        values = averaged.coherence[rows, index].astype("f4")
        plot.line(averaged.hz[rows], values, color=colour, legend_label=label)
    text = (
        "Of each response with all the forces. A dip at a sharp resonance is leakage, and one at "
        "an antiresonance is noise. A wide dip is load or motion that the forces do not explain."
    )
    return [text, Plot(plot)]


def _kept_out(design: Design) -> list[Part]:
    if (kept := design.kept_out) is None:
        return ["No part of the tests could be kept out."]
    title, header, rows = kept.table(design.model.names)
    parts: list[Part] = [f"{title}. Both signals are limited to the band.", Grid(header, rows)]
    for force, (measured, estimated) in zip(design.model.forces, kept.traces, strict=True):
        plot, time = (
            chart("Time (s)", force.unit),
            np.arange(len(measured)) / design.model.sample_rate,
        )
        plot.line(time, measured, color=TRUTH, line_width=3, legend_label="measured")
        plot.line(time, estimated, color=ESTIMATE, legend_label="estimated")
        parts.append(Plot(plot, force.name))
    return parts

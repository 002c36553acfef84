"""The page of `vsense build --report`: the evidence for a model, for the engineer to judge."""

from pathlib import Path
from typing import Any

import numpy as np
from bokeh.models import CustomJSTickFormatter, HoverTool

from vsense.commands.inspect import channel_row
from vsense.model import Array, Model
from vsense.model.file import model_hash
from vsense_offline.build.design import Design
from vsense_offline.estimators.newmark.lcurve import LCurve
from vsense_offline.view.learned_report import learned_sections
from vsense_offline.view.look import ACCENT, ESTIMATE, MUTED, PALETTE, chart
from vsense_offline.view.marks import marked
from vsense_offline.view.page import Grid, PageSection, Part, Pictures, Plot, Warnings, write_page
from vsense_offline.view.scene import pack, scene

NAMED_CURVES = 6  # the rest are grey, and tell their names on hovering
LEAST_ERROR = 1e-12  # stands for zero on a logarithmic axis
ROUND_NUMBERS = [digit * 10.0**power for power in range(-12, 7) for digit in (1, 2, 5)]
CHECKED = {"unchecked": "no", "calibrated": "by calibration", "learned": "learned from tests"}
_PER_CENT = "const x = +(100 * tick).toPrecision(4); return `${x < 1e-3 ? x.toExponential() : x} %`"


def write_report(design: Design, path: Path) -> None:
    model = design.model
    sections = [
        PageSection("Summary", _summary(design)),
        PageSection("Structure, sensors and forces", _structure(design)),
        PageSection("Mode shapes", _modes(design)),
        PageSection("Reduced against full frequencies", _frequencies(design)),
        *learned_sections(design),
        PageSection("L-curve", _l_curve(design.l_curve)),
        PageSection("Accuracy against delay", _by_delay(design)),
        PageSection("Predicted accuracy by frequency", _by_frequency(design)),
    ]
    title = f"{Path(design.rig.name).name} · build report · model {model_hash(model)[:8]}"
    write_page(path, title, [section for section in sections if section.parts])


def _summary(design: Design) -> list[Part]:
    model = design.model
    facts = {
        "Estimator": model.method,
        "Checked against the structure": CHECKED[model.extras.get("checked", "unchecked")],
        "Sample rate": f"{model.sample_rate:g} Hz",
        "Delay": f"{1e3 * model.delay:g} ms",
        "Settles in": f"{model.settling / model.sample_rate:.2g} s",
        "States": f"{model.states:,}",
    }
    if design.reduction:
        facts["Full DOFs"] = f"{design.dofs:,}"
        facts["Reduced DOFs"] = f"{len(model.reduced['mass']):,}"
        facts["Reduction"] = design.reduction.method
    warnings = Warnings(model.warnings) if model.warnings else "The build gave no warnings."
    notes = [f"Note: {note}" for note in design.notes]
    return [Grid(list(facts), [list(facts.values())]), *notes, warnings]


def _structure(design: Design) -> list[Part]:
    model = design.model
    coordinates = model.extras.get("map", {}).get("coordinates", ())  # singly they mean nothing
    outputs = [output for output in model.outputs if output.name not in coordinates]
    view = scene(model.drawing, model.sensors, model.forces, outputs)
    if view and design.linear:
        view["markers"] = marked(view, design.rig, design.linear.structure)
    key = (
        "Large arrows and rings are forces and moments, and small arrows are distributed or "
        "ambient loads. Triangles are sensors, each with a line along its direction. Dots are "
        "outputs, and squares are supports. Drag to turn the picture."
    )
    picture: list[Part] = (
        [key, Pictures(view)] if view else ["The structure has no geometry to draw."]
    )
    sensors = Grid(["Sensor", "Quantity", "At", "Noise"], list(map(channel_row, model.sensors)))
    estimates = Grid(
        ["Estimate", "Quantity", "At", "Predicted error"],
        list(map(channel_row, (*model.forces, *outputs))),
    )
    return [*picture, [sensors, estimates]]


def _modes(design: Design) -> list[Part]:
    view = scene(design.model.drawing, (), (), ())
    if not view or design.mode_shapes is None:
        return []
    motions = [
        (f"Mode {number} · {hz:,.5g} Hz", pack(shape))
        for number, (hz, shape) in enumerate(
            zip(design.mode_hz, design.mode_shapes, strict=True), 1
        )
    ]
    return ["The lowest elastic modes. Point at one to see it move.", Pictures(view, motions)]


def _frequencies(design: Design) -> list[Part]:
    frequencies = design.frequencies
    full, reduced = frequencies[frequencies[:, 0] > 0].T
    if not design.reduction or not len(full):
        return []
    errors = np.abs(reduced / full - 1)
    numbers = np.arange(1, len(full) + 1)
    plot = _error_chart("Elastic mode", "Frequency error", height=max(260, 25 * len(full)))
    plot.scatter(numbers, errors.clip(LEAST_ERROR), size=8, color=ESTIMATE)
    plot.xaxis.ticker.min_interval = 1
    rows = [
        (str(number), f"{a:,.7g}", f"{b:,.7g}", f"{100 * error:.2g} %")
        for number, a, b, error in zip(numbers, full, reduced, errors, strict=True)
    ]
    text = f"The largest error of these {len(full)} modes is {100 * errors.max():.2g} %."
    if rigid := len(frequencies) - len(full):
        text += f" Rigid-body modes, not shown: {rigid}."
    return [text, [Plot(plot), Grid(["Mode", "Full (Hz)", "Reduced (Hz)", "Error"], rows)]]


def _l_curve(curve: LCurve | None) -> list[Part]:
    if curve is None:
        return []
    plot = chart("RMS misfit at the sensors", "RMS force", height=360, x_log=True, y_log=True)
    points = {"x": curve.residuals, "y": curve.norms, "alpha": curve.alphas}
    plot.line("x", "y", source=points, color=ESTIMATE)
    dots = plot.scatter("x", "y", source=points, color=ESTIMATE, size=6)
    plot.add_tools(HoverTool(renderers=[dots], tooltips=[("α", "@alpha")]))
    at = [np.abs(curve.alphas - curve.alpha).argmin()]
    chosen = f"chosen: α = {curve.alpha:.3g}"
    plot.scatter(curve.residuals[at], curve.norms[at], size=13, color=ACCENT, legend_label=chosen)
    text = "Each dot is a stable α. A smaller one amplifies noise; a larger one loses the force."
    return [text, Plot(plot)]


def _by_delay(design: Design) -> list[Part]:
    if (curve := design.by_delay) is None:
        return []
    plot = _error_chart("Delay (ms)", "Predicted error / expected RMS")
    _draw_errors(plot, design.model, 1e3 * curve.x, curve.errors)
    chosen = 1e3 * design.model.delay
    plot.vspan([chosen], line_color=MUTED, line_dash="dashed", legend_label=f"{chosen:g} ms")
    text = (
        "Waiting for later samples makes an estimate better, up to a limit. "
        "The dashed line is this model's delay."
    )
    return [text, Plot(plot)]


def _by_frequency(design: Design) -> list[Part]:
    if (curve := design.by_frequency) is None:
        return []
    plot = _error_chart("Frequency (Hz)", "Predicted error / signal", x_log=True)
    plot.xaxis.ticker = ROUND_NUMBERS
    plot.xaxis.formatter = CustomJSTickFormatter(code="return `${+tick.toPrecision(4)}`")
    _draw_errors(plot, design.model, curve.x, curve.errors)
    if resonances := [hz for hz in design.mode_hz if curve.x[0] <= hz <= curve.x[-1]]:
        plot.vspan(resonances, line_color=MUTED, line_dash="dotted", legend_label="resonance")
    text = (
        "Near 100 % or above, that frequency is not identified. The prediction assumes that the "
        "structure, the noise, and each load's band and size are as the rig or its tests show."
    )
    return [text, Plot(plot)]


def _error_chart(x_label: str, y_label: str, height: int = 340, x_log: bool = False) -> Any:
    plot = chart(x_label, y_label, height=height, x_log=x_log, y_log=True)
    plot.yaxis.formatter = CustomJSTickFormatter(code=_PER_CENT)
    return plot


def _tick_per_cents(plot: Any, errors: Array) -> None:
    """Bokeh spaces the ticks of a short logarithmic axis evenly, which leaves its foot bare."""
    if errors.size and 5 < errors.max() / errors.min() < 1000:
        plot.yaxis.ticker = ROUND_NUMBERS


def _draw_errors(plot: Any, model: Model, x: Array, errors: Array) -> None:
    names = model.names[: errors.shape[1]]  # a tracked stiffness has no curve
    named = len(names) if len(names) <= NAMED_CURVES else min(len(model.forces) + 1, NAMED_CURVES)
    for index, (name, error) in enumerate(zip(names, errors.T, strict=True)):
        style = (
            {"color": PALETTE[index], "line_width": 2, "legend_label": name}
            if index < named
            else {"color": "#c2cad3", "level": "underlay", "legend_label": "the other estimates"}
        )
        shown = np.where(error > LEAST_ERROR, error, np.nan)
        plot.line(x, shown, name=name, **style)
    _tick_per_cents(plot, errors[errors > LEAST_ERROR])

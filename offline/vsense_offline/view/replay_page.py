"""A page of a replay: its verdict, its flags, and its estimates against any references."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, Range1d
from numpy.typing import NDArray

from vsense.derived.stretches import stretches
from vsense.flags import Flags
from vsense.model import Array, Model
from vsense_offline.replay.comparison import HEADER, Comparison
from vsense_offline.replay.envelope import Envelope
from vsense_offline.replay.verdict import Verdict
from vsense_offline.view.look import ESTIMATE, TRUTH, chart
from vsense_offline.view.page import Grid, PageSection, Part, Plot, Warnings, write_page
from vsense_offline.view.trust import flag_key, flag_names, is_checked, model_caution

MOST_SPANS = 1000  # of one flag; beyond that, the closest are drawn as one
_UNIX_TIMES = 1e5  # later times make unreadable ticks, and are counted from a whole second


def write_plots(
    path: Path,
    title: str,
    comparisons: Sequence[Comparison],
    notes: Sequence[str],
    verdict: Verdict | None = None,
    model: Model | None = None,
) -> None:
    """Write the page of `vsense replay --plot`. The comparisons are all of the same rows."""
    errors = [comparison.finish() for comparison in comparisons]
    sections = [PageSection("Verdict", _verdict(verdict, model, notes))]
    if compared := [row for row in errors if row[1] != "no rows"]:
        sections.append(PageSection("Errors", [Grid(list(HEADER), compared)]))
    if comparisons:
        axis = _TimeAxis(comparisons[0].envelope)
        plots = [_trace(comparison, axis) for comparison in comparisons]
        sections.append(PageSection("Estimates", [axis.explanation(), *_flags(axis), *plots]))
    write_page(path, title, sections)


def _verdict(verdict: Verdict | None, model: Model | None, notes: Sequence[str]) -> list[Part]:
    checked = model.extras.get("checked") if model else None
    summary, *causes = str(verdict or "There is none.").removeprefix("Verdict: ").splitlines()
    caution = model_caution(checked)
    trust = caution if is_checked(checked) else Warnings([caution])
    parts: list[Part] = [summary, Warnings([*causes, *notes]), trust]
    if verdict and verdict.flagged:
        counts = {flag_names(Flags[name])[0]: count for name, count in verdict.flagged.items()}
        rows = [[name, f"{count:,}", flag_key(name).advice] for name, count in counts.items()]
        parts.append(Grid(["Flag", "Rows", "What it means, and what to do"], rows))
    return parts


class _TimeAxis:
    """What the plots share: their times, their zoom, and the spans of each flag."""

    def __init__(self, envelope: Envelope) -> None:
        self.width = envelope.width
        start = envelope.time[0]
        self._origin = np.floor(start) if abs(start) > _UNIX_TIMES else 0.0
        time = envelope.time - self._origin
        steps = np.diff(time)
        self._step = float(np.median(steps)) if len(steps) else 1.0
        self._gaps = np.flatnonzero(steps > 1.5 * self._step) + 1
        self.time = np.insert(time, self._gaps, time[self._gaps - 1] + self._step)
        self.source = ColumnDataSource({"t": self.time})
        self._range = Range1d(start=time.min(), end=time.max() + self._step)
        present = Flags(int(np.bitwise_or.reduce(envelope.flags)))
        self.spans = {
            flag_names(flag)[0]: self._spans(time, envelope.flags & int(flag) > 0)
            for flag in present
        }

    def broken(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values for `time`, with a NaN in each gap so that no line crosses it."""
        return np.insert(values, self._gaps, np.nan)

    def chart(self, y_label: str, **options: Any) -> Any:
        label = f"Time since {self._origin:.0f} (s)" if self._origin else "Time (s)"
        plot = chart(label, y_label, x_range=self._range, min_border_left=100, **options)
        plot.tags = [{"origin": self._origin}]
        return plot

    def explanation(self) -> str:
        if self.width == 1:
            return "Every sample is here, and a zoom draws each one. Flagged rows are shaded."
        return (
            f"The record is too long for a page, so these are envelopes, not waveforms: each step "
            f"spans the least and the greatest of {self.width:,} samples ({self._step:.3g} s). "
            "To see the samples, open the estimates with `vsense dashboard`."
        )

    def _spans(self, time: Array, flagged: NDArray[np.bool_]) -> dict[str, Array]:
        starts, stops = np.transpose(stretches(flagged))
        left = time[starts]
        right = time[stops - 1] + self._step
        breaks = np.sort(np.argsort(right[:-1] - left[1:])[: MOST_SPANS - 1])
        return {"left": left[np.append(0, breaks + 1)], "right": right[np.append(breaks, -1)]}


def _flags(axis: _TimeAxis) -> list[Part]:
    """A lane for each flag, since several may be raised at once."""
    if not axis.spans:
        return []
    lanes = dict(enumerate(axis.spans))
    plot = axis.chart("", y_range=(-0.5, len(lanes) - 0.5), height=80 + 20 * len(lanes))
    plot.yaxis.ticker = list(lanes)
    plot.yaxis.major_label_overrides = lanes
    for lane, name in lanes.items():
        colour = flag_key(name).colour
        plot.hbar(lane, 0.7, "right", "left", color=colour, source=axis.spans[name], name=name)
    plot.add_tools(
        HoverTool(tooltips=[("$name", "@left{0.000} to @right{0.000} s")], visible=False)
    )
    return [Plot(plot, "Flags")]


def _trace(comparison: Comparison, axis: _TimeAxis) -> Plot:
    channel = comparison.channel
    unit, size = ("MPa", 1e6) if channel.unit == "Pa" else (channel.unit, 1.0)
    plot = axis.chart(f"{channel.quantity.capitalize()} ({unit})")
    for name, spans in axis.spans.items():
        colour = flag_key(name).colour
        plot.vstrip("left", "right", color=colour, alpha=0.2, source=spans, legend_label=name)
    if axis.width == 1:
        _draw_samples(plot, comparison, axis, size)
    else:
        _draw_envelope(plot, comparison.envelope, axis, size)
    return Plot(plot, channel.name)


def _draw_samples(plot: Any, comparison: Comparison, axis: _TimeAxis, size: float) -> None:
    """The page holds every sample, and `thin` in plots.js draws those that the zoom can show."""
    envelope = comparison.envelope
    estimate, reference, scale = envelope.high.T
    columns = {"estimate": estimate / size, "scale": np.where(envelope.flags, np.nan, scale)}
    drawn = ColumnDataSource({"x": [], "estimate": [], "reference": []})
    band = ColumnDataSource({"x": [], "y": []})
    label = {"legend_label": "stated error, ±2σ"} if comparison.channel.std else {}
    plot.patch("x", "y", color=ESTIMATE, alpha=0.2, line_color=None, source=band, **label)
    if not np.isnan(reference).all():
        columns["reference"] = reference / size
        plot.line("x", "reference", color=TRUTH, source=drawn, legend_label="reference")
    plot.line("x", "estimate", color=ESTIMATE, source=drawn, legend_label="estimate")
    samples = ColumnDataSource({name: axis.broken(values) for name, values in columns.items()})
    plot.y_range = Range1d(start=-1, end=1)  # until the page has fitted it
    reach = 2 * (comparison.channel.std or 0) / size
    plot.tags[0] |= {"times": axis.source, "samples": samples, "drawn": drawn, "band": band}
    plot.tags[0]["reach"] = reach


def _draw_envelope(plot: Any, envelope: Envelope, axis: _TimeAxis, size: float) -> None:
    for column, name, colour in (1, "reference", TRUTH), (0, "estimate", ESTIMATE):
        low, high = (axis.broken(edge[:, column] / size) for edge in (envelope.low, envelope.high))
        if not np.isnan(low).all():
            label = f"{name}, envelope of {axis.width:,} samples"
            style = {"fill_color": colour, "fill_alpha": 0.6, "legend_label": label}
            plot.varea_step(axis.time, low, high, step_mode="after", **style)

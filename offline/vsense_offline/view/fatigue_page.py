"""A report on a fatigue count, with all that a reader needs to check the life by hand."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.models import HoverTool

from vsense.derived.totals import BIN_EDGES, FatigueTotals
from vsense.model import Array
from vsense_offline.assessment.fatigue import FatigueReport
from vsense_offline.assessment.wording import basis_lines, fatigue_lines, time_unit
from vsense_offline.view.look import ACCENT, ESTIMATE, MUTED, chart
from vsense_offline.view.page import Grid, PageSection, Plot, Warnings, write_page

_BINS_SHOWN = 26  # down from the largest range, to a twentieth of it
_LEAST_SHARE = 1e-4  # of the damage, for a smaller bin to be shown as well
_TICKS = [step * 10.0**power for power in range(-6, 5) for step in (1, 2, 3, 5, 7)]
_METHOD = (
    "Cycles are counted by the rainflow method of ASTM E1049, with the residue as half cycles and "
    "with peaks interpolated between samples. Each range is corrected for its mean if that was "
    "asked for, multiplied by both partial factors, and read on the S-N curve. The damage is "
    "Miner's sum of cycles over endurance, and the life is the counted time over the damage. "
    "If flagged rows would lengthen that life, it is that of the other rows."
)


def write_fatigue_page(
    path: Path, title: str, report: FatigueReport, model_file: Path | None = None
) -> None:
    shown = _shown_bins(report.totals)
    cycles, damage = _histograms(report, shown)
    notes = [Warnings(report.warnings)] if report.warnings else []
    basis = Grid(["Input", "Value"], _sources(report, model_file) + basis_lines(report))
    curve = Plot(_curve(report, shown), "The curve, and the cycles counted at or above each range")
    ranges = [Plot(cycles, "Rainflow cycles, as counted"), Plot(damage, "Where the damage arises")]
    sections = [
        PageSection("Result", [*notes, Grid(["Figure", "Value"], fatigue_lines(report))]),
        PageSection("Basis", [basis, _METHOD]),
        PageSection("S-N curve", [curve, _curve_points(report)]),
        PageSection("Stress ranges", [ranges, _bin_table(report.totals, shown)]),
        PageSection("Damage against time", [Plot(_growth(report), report.channel)]),
    ]
    write_page(path, title, sections, f"Counted on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC")


def _sources(report: FatigueReport, model_file: Path | None) -> list[tuple[str, str]]:
    model = [model_file.name] if model_file else []
    model += [f"hash {report.model_hash}"] if report.model_hash else []
    return [
        ("Files", ", ".join(file.name for file in report.files)),
        ("Channel", report.channel),
        ("Model file", ", ".join(model) or "none is named"),
    ]


def _shown_bins(totals: FatigueTotals) -> Any:
    used = np.flatnonzero(totals.bin_cycles)
    large = used > used.max(initial=0) - _BINS_SHOWN
    return used[large | (totals.bin_damage[used] > _LEAST_SHARE * totals.damage)]


def _bin_table(totals: FatigueTotals, shown: Any) -> Grid:
    def row(label: str, cycles: float, damage: float) -> list[str]:
        endurance = f"{cycles / damage:.3g}" if damage else "no limit"
        share = f"{100 * damage / (totals.damage or 1):.1f}"
        return [label, f"{cycles:,.1f}", endurance, f"{damage:.3g}", share]

    edges = BIN_EDGES / 1e6
    rows = [
        row(f"{edges[i]:.3g} to {edges[i + 1]:.3g}", totals.bin_cycles[i], totals.bin_damage[i])
        for i in shown[::-1]
    ]
    if smaller := np.delete(totals.bin_cycles, shown).sum():
        rows.append(row("Smaller", smaller, np.delete(totals.bin_damage, shown).sum()))
    rows.append(row("All", totals.cycles, totals.damage))
    header = ["Counted range (MPa)", "Cycles, n", "Mean endurance, N", "Damage, n / N", "Share (%)"]
    return Grid(header, rows)


def _curve_points(report: FatigueReport) -> Grid:
    curve = report.detail.curve
    slopes = -np.diff(np.log(curve.cycles)) / np.diff(np.log(curve.ranges))
    onward = [f"{slope:.3g}" for slope in slopes] + [""]
    points = zip(curve.ranges, curve.cycles, onward, strict=True)
    rows = [[f"{size / 1e6:.4g}", f"{cycles:.3g}", slope] for size, cycles, slope in points]
    return Grid(["Range (MPa)", "Endurance (cycles)", "Slope to the next point"], rows)


def _curve(report: FatigueReport, shown: Any) -> Any:
    detail = report.detail
    curve = detail.curve
    factor = detail.gamma_ff * detail.gamma_mf
    least = curve.cutoff or curve.ranges[-1] / 2
    most = max(2 * curve.ranges[0], factor * report.totals.largest_range, 2 * least)
    knees = [size for size in curve.ranges if size > least]
    sizes = np.unique([*np.geomspace(least, most, 60), *knees])[::-1]
    endurance = 1 / curve.damage(sizes)
    if curve.cutoff:
        sizes = np.append(sizes, least)
        endurance = np.append(endurance, 10 * endurance[-1])
    plot = chart("Cycles", "Stress range (MPa)", x_log=True, y_log=True, height=340)
    plot.line(endurance, sizes / 1e6, color=ACCENT, line_width=2, legend_label="S-N curve")
    if len(shown):
        exceeded = np.cumsum(report.totals.bin_cycles[::-1])[::-1][shown]
        label = "counted" if factor == 1 else "counted, times the partial factors"
        ranges = factor * BIN_EDGES[shown] / 1e6
        plot.line(exceeded, ranges, color=ESTIMATE, line_width=2, legend_label=label)
        plot.scatter(exceeded, ranges, color=ESTIMATE, legend_label=label)
    _label_plainly(plot.yaxis)
    return plot


def _histograms(report: FatigueReport, shown: Any) -> tuple[Any, Any]:
    totals = report.totals
    detail = report.detail
    bins: dict[str, Array] = {
        "left": BIN_EDGES[shown] / 1e6,
        "right": BIN_EDGES[shown + 1] / 1e6,
        "cycles": totals.bin_cycles[shown],
        "share": 100 * totals.bin_damage[shown] / (totals.damage or 1),
    }
    tips = [("MPa", "@left to @right"), ("cycles", "@cycles{0,0.0}"), ("% of damage", "@share")]
    cycles = chart("Stress range (MPa)", "Cycles", x_log=True, y_log=True)
    damage = chart("Stress range (MPa)", "Share of the damage (%)", x_log=True)
    if bins["cycles"].max(initial=0) < 300:
        _label_plainly(cycles.yaxis)
    damage.x_range = cycles.x_range
    for plot, bottom, top, colour in (
        (cycles, 0.2, "cycles", ESTIMATE),
        (damage, 0, "share", ACCENT),
    ):
        bars = plot.quad(bottom=bottom, top=top, fill_color=colour, line_color="white", source=bins)
        plot.add_tools(HoverTool(renderers=[bars], tooltips=tips))
        _label_plainly(plot.xaxis)
    if detail.curve.cutoff and detail.mean_stress == "none":
        cutoff = detail.curve.cutoff / detail.gamma_ff / detail.gamma_mf / 1e6
        height = [0.2, bins["cycles"].max(initial=1)]
        cycles.line([cutoff] * 2, height, color=MUTED, line_dash="dashed", legend_label="cut-off")
    return cycles, damage


def _label_plainly(axis: Any) -> None:
    """Plain numbers within each decade, for an axis that spans few of them."""
    axis.ticker = _TICKS
    axis.major_label_overrides = {tick: f"{tick:g}" for tick in _TICKS}


def _growth(report: FatigueReport) -> Any:
    seconds, damage, low, high = report.history.T
    size, unit = time_unit(seconds[-1]) if report.timed else (1, "samples")
    plot = chart(f"Time from the start ({unit})", "Miner's sum", height=300)
    if report.std and not report.totals.unbounded:
        known = np.isfinite(high)
        times = seconds[known] / size
        plot.varea(times, low[known], high[known], color=ESTIMATE, alpha=0.2, legend_label="bounds")
    plot.line(seconds / size, damage, color=ESTIMATE, line_width=2, legend_label="damage")
    return plot

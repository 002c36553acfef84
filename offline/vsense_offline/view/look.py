"""The one look of every page: colours, charts, and the templates that hold them."""

from functools import cache
from pathlib import Path
from typing import Any

from bokeh.models import NoOverlap
from bokeh.plotting import figure
from bokeh.resources import Resources
from jinja2 import Environment, FileSystemLoader, StrictUndefined

ESTIMATE = "#1f6feb"
TRUTH = "#f59f00"
ACCENT = "#d9480f"
SENSOR = "#0c8f6b"
MUTED = "#5c6b7a"
INK = "#1b2733"
LIMIT = "#c92a2a"
PALETTE = (ESTIMATE, ACCENT, SENSOR, "#8a4fd3", "#c29100", "#d6336c", "#1098ad", MUTED)

_FONT = "system-ui, sans-serif"
_RULE = "#c9d1da"
_ASSETS = Path(__file__).parent / "assets"


def chart(
    x_label: str,
    y_label: str,
    *,
    height: int = 240,
    x_log: bool = False,
    y_log: bool = False,
    **options: Any,
) -> Any:
    """An empty Bokeh figure that fills the width of its place. `options` go to Bokeh.

    It zooms along x. The page adds a cursor, and fits the y axis to the zoom.
    """
    tools = "reset,xbox_zoom,xpan,save"  # a low plot has room for only the first
    options = {"tools": tools, "active_drag": "xbox_zoom", **options}
    plot: Any = figure(
        x_axis_label=x_label or None,
        y_axis_label=y_label or None,
        x_axis_type="log" if x_log else "linear",
        y_axis_type="log" if y_log else "linear",
        height=height,
        sizing_mode="stretch_width",
        outline_line_color=_RULE,
        **options,
    )
    plot.toolbar.logo = None
    plot.grid.grid_line_color = "#eceff3"
    for axis in plot.axis:
        axis.update(
            axis_line_color=None,
            major_tick_line_color=_RULE,
            major_tick_in=0,
            minor_tick_line_color=None,
            major_label_policy=NoOverlap(min_distance=6 if axis in plot.xaxis else 0),
            major_label_text_font=_FONT,
            major_label_text_color=MUTED,
            axis_label_text_font=_FONT,
            axis_label_text_font_size="12px",
            axis_label_text_font_style="normal",
            axis_label_text_color=MUTED,
        )
    return plot


def place_legend(plot: Any) -> None:
    """Set a figure's legend in a row above it, where it hides no data."""
    for legend in list(plot.legend):
        legend.update(
            orientation="horizontal",
            location="top_left",
            click_policy="hide",
            border_line_color=None,
            label_text_font=_FONT,
            label_text_font_size="12px",
            label_text_color=MUTED,
            margin=0,
            padding=2,
            spacing=14,
        )
        if legend in plot.center:
            plot.center.remove(legend)
            plot.add_layout(legend, "above")


def render(template: str, **values: Any) -> str:
    """A whole page, with its style and scripts inline. Every value is escaped."""
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        asset=lambda name: (_ASSETS / name).read_text(encoding="utf-8"),
        bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
        colours={"estimate": ESTIMATE, "truth": TRUTH, "accent": ACCENT, "sensor": SENSOR},
    )
    return templates

"""The dashboard's empty charts. The page finds their parts by name, and fills them."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import (
    AdaptiveTicker,
    ColumnDataSource,
    CompositeTicker,
    CustomJSTicker,
    CustomJSTickFormatter,
    LogColorMapper,
)
from bokeh.palettes import Viridis256

from vsense_offline.view.look import ESTIMATE, INK, LIMIT, TRUTH, chart


def live_charts() -> dict[str, Any]:
    """A new chart of each kind, for `Bokeh.embed.embed_item`."""
    trace, spectrum = _chart(x_log=False, y_log=False), _chart(x_log=True, y_log=True)
    band = _source("band", "x", "y")
    trace.patch("x", "y", fill_color=ESTIMATE, fill_alpha=0.22, line_color=None, source=band)
    trace.hspan("y", color=LIMIT, line_dash="dashed", source=_source("limits", "y"))
    for plot in (trace, spectrum):  # a good estimate runs down the middle of the wider truth
        _add_spans(plot)
        truth, estimate = _source("truth", "x", "y"), _source("estimate", "x", "y")
        plot.line("x", "y", color=TRUTH, alpha=0.45, line_width=4.5, source=truth)
        plot.line("x", "y", color=ESTIMATE, line_width=1.5, line_join="bevel", source=estimate)
    spectrum.text(
        "x",
        "y",
        "text",
        text_align="align",
        text_color=INK,
        text_font_size="11px",
        y_offset=-1,
        source=_source("peaks", "x", "y", "text", "align"),
    )
    charts = {"trace": trace, "spectrum": spectrum, "spectrogram": _spectrogram()}
    return {name: json_item(plot) for name, plot in charts.items()}


def _spectrogram() -> Any:
    plot = _chart(x_log=False, y_log=True, zoomed="y")
    plot.yaxis.ticker, plot.grid.visible = _frequency_ticker(), False
    colours = LogColorMapper(palette=Viridis256, low=1, high=10, nan_color=(0, 0, 0, 0))
    picture = _source("picture", "image", "x", "y", "dw", "dh")
    plot.image("image", "x", "y", "dw", "dh", color_mapper=colours, source=picture)
    _add_spans(plot)
    return plot


def _add_spans(plot: Any) -> None:
    spans = _source("spans", "left", "right", "colour")
    plot.vstrip("left", "right", fill_color="colour", line_color="colour", source=spans)


def _chart(x_log: bool, y_log: bool, zoomed: str = "x") -> Any:
    plot = chart(
        "",
        "",
        x_log=x_log,
        y_log=y_log,
        x_range=(1, 10),
        y_range=(1, 10),
        tools=f"{zoomed}pan,{zoomed}wheel_zoom",
        active_drag=f"{zoomed}pan",
        active_scroll=None,
        toolbar_location=None,
        min_border_left=72,
        min_border_right=20,
    )
    plot.sizing_mode = "stretch_both"
    plot.yaxis.ticker.desired_num_ticks = 4
    plot.xaxis.ticker = _frequency_ticker() if x_log else _time_ticker()
    for axis in plot.axis:  # the page defines `tickLabel`, and sets the unit
        code = "return tickLabel(tick, ticks, unit)"
        axis.formatter = CustomJSTickFormatter(args={"unit": ""}, code=code)
    return plot


def _time_ticker() -> CompositeTicker:
    """Round seconds, minutes, hours or days."""
    return CompositeTicker(
        tickers=[
            AdaptiveTicker(mantissas=[1, 2, 5], max_interval=0.5),
            AdaptiveTicker(
                mantissas=[1, 2, 5, 10, 20, 30], base=60, min_interval=1, max_interval=1800
            ),
            AdaptiveTicker(mantissas=[1, 2, 6, 12, 24, 48, 240], base=3600, min_interval=3600),
        ]
    )


def _frequency_ticker() -> CustomJSTicker:
    return CustomJSTicker(major_code="return frequencyTicks(cb_data.start, cb_data.end)")


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)

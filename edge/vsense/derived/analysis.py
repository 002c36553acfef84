"""A plan at work on one stream. The live monitor and `vsense events` both run this."""

from collections.abc import Container, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from vsense.derived.alarms import ON_EVENTS, Alarm, AlarmPanel, Figure
from vsense.derived.doubt import as_measured, settling_values, usable_values, why_not_judged
from vsense.derived.equivalent import EquivalentLoads
from vsense.derived.events import EventFinder, Transient
from vsense.derived.fatigue import MODEL_ERROR, NO_SLOW_ERROR, FatigueCounter, FatigueTotals
from vsense.derived.figures import ChannelRows, flag_figure, hidden_excess, level_figure
from vsense.derived.intervals import by_interval
from vsense.derived.levels import band_levels, levels
from vsense.derived.plan import FatigueRule, MonitorPlan, decimation_warning
from vsense.flags import Flags
from vsense.model import Array, Channel


def describe_damage(rule: FatigueRule, totals: FatigueTotals, stated: bool) -> dict[str, Any]:
    """The message on a count. Without a `stated` error it has no bounds."""
    figures = totals.figures()
    figures["damage"] += rule.initial
    for key in ("damage_low", "damage_high", "damage_high_rest"):
        known = stated and figures[key] is not None
        figures[key] = figures[key] + rule.initial if known else None
    left = totals.life and totals.life * max(0.0, 1 - figures["damage"])
    return {"name": rule.name, "channel": rule.channel, **figures, "remaining_life": left}


@dataclass
class _Interval:
    number: float
    parts: list[tuple[Any, ...]] = field(default_factory=list)  # t, values, flags and scales


class Analysis:
    """Takes evenly spaced rows, with a column for each of `channels`.

    Args:
        plan: what to derive.
        channels: by the plan's names for them.
        rate: of the rows, in Hz.
        panel: the alarms. Its `emit` gets every message.
        earlier: the fatigue counts to carry on, by name.
        measured: the names of those channels that are sensors' readings, not estimates.
        decimation: the estimator's rate over `rate`.
        band: of the loads, in Hz, if it is known.
        slow_errors: the `slow_error` of a `FatigueCounter`, by the plan's names for the channels.
    """

    def __init__(
        self,
        plan: MonitorPlan,
        channels: Mapping[str, Channel],
        rate: float,
        panel: AlarmPanel,
        earlier: Mapping[str, FatigueTotals] | None = None,
        *,
        measured: Container[str] = (),
        decimation: float = 1,
        band: tuple[float, float] | None = None,
        slow_errors: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        plan.check(channels, rate)
        self.warnings = plan.warnings(decimation, rate, band)
        self._plan = plan
        self._channels = channels
        self._rate = rate
        self._panel = panel
        self._emit = panel.emit
        self._measured = measured
        self._slow_errors = slow_errors or {}
        self._decimated = bool(decimation_warning(decimation, rate, band))
        self._column = {name: index for index, name in enumerate(channels)}
        self._finders = {rule.channel: EventFinder(rule, rate) for rule in plan.events}
        self._counters = {
            rule.name: self._counter(rule, (earlier or {}).get(rule.name)) for rule in plan.fatigue
        }
        self._loads = [
            EquivalentLoads(rule, rate, channels[rule.channel].unit) for rule in plan.equivalent
        ]
        for loads in self._loads:
            loads.decimated = self._decimated
        names = {rule.name for rule in plan.alarms}  # the panel may hold others, which cannot run
        self._alarms = [alarm for alarm in panel.alarms if alarm.rule.name in names]
        self._open: _Interval | None = None
        self._end: float | None = None  # of the last sample period

    @property
    def totals(self) -> dict[str, FatigueTotals]:
        return {name: counter.totals for name, counter in self._counters.items()}

    def add(
        self,
        t: Array,
        values: Array,
        flags: Any,
        stiffness: Array | None = None,
        error_scale: Array | None = None,
    ) -> None:
        """Rows that follow straight on from the last, or from a `gap`."""
        for number, rows in by_interval(t, self._rate, self._plan.interval):
            end = float(t[rows][-1]) + 1 / self._rate
            seconds = len(t[rows]) / self._rate
            self._panel.heard(end, seconds, int(np.bitwise_or.reduce(flags[rows])))
            scale = 1.0 if error_scale is None else error_scale[rows]
            self._take(number, t[rows], values[rows], flags[rows], scale)
            if stiffness is not None:
                self._panel.observe("stiffness", levels(stiffness[rows])["mean"], end, seconds)

    def gap(self, seconds: float) -> None:
        """No rows came for this long. A short gap is part of its interval; a long one ends it."""
        start = self._end
        if start is not None and self._open and 0 < seconds < self._plan.interval:
            t = start + np.arange(max(1, round(seconds * self._rate))) / self._rate
            blank = np.full((len(t), len(self._column)), np.nan)
            lost = np.full(len(t), int(Flags.LOST))
            for number, rows in by_interval(t, self._rate, self._plan.interval):
                self._take(number, t[rows], blank[rows], lost[rows], 1.0)
        else:
            self.pause()
            for counter in self._counters.values():
                counter.gap(seconds)
        if start is not None:
            self._panel.silent(start, seconds)

    def pause(self) -> None:
        """The rows have stopped for now. Report the event and the summary that are under way."""
        for name, finder in self._finders.items():
            self._report_events(name, finder.finish())
        self._close()

    def finish(self) -> None:
        """The rows have stopped for good. Report the equivalent loads that are under way too."""
        self.pause()
        for loads in self._loads:
            for message in loads.finish():
                self._emit("equivalent", message)

    def _stated_error(self, rule: FatigueRule) -> float:
        return rule.std or (self._channels[rule.channel].std or 0.0) * (rule.modulus or 1.0)

    def _counter(self, rule: FatigueRule, earlier: FatigueTotals | None) -> FatigueCounter:
        modelled = not (rule.std or rule.channel in self._measured)
        std = self._stated_error(rule)
        slow = self._slow_errors.get(rule.channel, NO_SLOW_ERROR) if modelled else NO_SLOW_ERROR
        least = MODEL_ERROR * modelled
        counter = FatigueCounter(rule.detail, self._rate, std, earlier, least, slow)
        if self._decimated:
            counter.mark_decimated()
        return counter

    def _channel(self, name: str, values: Array, flags: Any, scale: Array) -> tuple[Any, Any, Any]:
        """One channel's values, flags and error scale. A reading owes nothing to the estimator."""
        column = values[:, self._column[name]]
        if name in self._measured:
            return column, as_measured(flags), np.ones(len(column))
        return column, flags, scale

    def _take(self, number: float, t: Array, values: Array, flags: Any, scale: Any) -> None:
        if self._open and self._open.number != number:
            self._close()
        self._open = self._open or _Interval(number)
        scale = np.full(len(t), scale, float)
        self._open.parts.append((t.copy(), values.copy(), flags.copy(), scale))
        self._end = float(t[-1]) + 1 / self._rate
        for name, finder in self._finders.items():
            column, bits, _ = self._channel(name, values, flags, scale)
            self._report_events(name, finder.add(t, column, bits))
        for rule in self._plan.fatigue:
            stress, bits, factor = self._channel(rule.channel, values, flags, scale)
            self._counters[rule.name].add(stress * (rule.modulus or 1.0), bits, factor)
        for loads in self._loads:
            for message in loads.add(t, *self._channel(loads.rule.channel, values, flags, scale)):
                self._emit("equivalent", message)

    def _report_events(self, name: str, events: list[Transient]) -> None:
        for event in events:
            unit = self._channels[name].unit
            self._emit("event", {"channel": name, "unit": unit} | asdict(event))
            for on in ON_EVENTS:
                size = abs(getattr(event, on.removeprefix("event_")))
                figure = Figure(size, None, event.flags, event.peak_t, event.t)
                self._panel.strike(on, figure, event.t + event.duration, name)

    def _close(self) -> None:
        interval, self._open = self._open, None
        if not interval or self._end is None:
            return
        t, values, flags, scale = map(np.concatenate, zip(*interval.parts, strict=True))
        values = np.asfortranarray(values)  # each channel is read on its own from here on
        end = self._end
        seconds = len(t) / self._rate
        good = float(((flags == 0) & np.isfinite(values).all(axis=1)).mean())
        rows = {name: self._rows(name, t, values, flags, scale) for name in self._column}
        summary = {
            "t": float(t[0]),
            "duration": seconds,
            "good": good,
            "flags": int(np.bitwise_or.reduce(flags)),
            "channels": {name: self._summarise(name, rows[name]) for name in rows},
        }
        self._emit("summary", summary)
        damage = {rule.name: self._report_damage(rule, end) for rule in self._plan.fatigue}
        self._panel.observe("good", good, end, seconds)
        for alarm in self._alarms:
            rule = alarm.rule
            if rule.on == "flag":
                self._panel.judge(alarm, flag_figure(rule, t, flags), end, seconds)
            elif rule.on == "damage":
                if rule.channel in damage:
                    self._panel.judge(alarm, damage[rule.channel], end, seconds)
            elif rule.channel:
                self._judge_channel(alarm, rows[rule.channel], end, seconds)

    def _rows(self, name: str, t: Array, values: Array, flags: Any, scale: Array) -> ChannelRows:
        column, flags, scale = self._channel(name, values, flags, scale)
        usable = usable_values(column, flags)
        doubt = why_not_judged(usable, flags)
        std = self._channels[name].std or 0.0
        with_settling = settling_values(column, flags)
        return ChannelRows(t, usable, flags, self._rate, doubt, with_settling, scale, std)

    def _judge_channel(self, alarm: Alarm, rows: ChannelRows, end: float, seconds: float) -> None:
        # Decimation keeps the mean and the bands that the plan may ask for, but no fast peak.
        if self._decimated and alarm.rule.on not in ("mean", "band"):
            rows = replace(rows, doubt="the stream is decimated below the band of the load")
        if excess := self._hidden_excess(alarm, rows):
            rows = replace(rows, doubt=excess)
        if alarm.rule.on in ON_EVENTS:
            self._panel.expire(alarm, rows.doubt, end, seconds)
        else:
            self._panel.judge(alarm, level_figure(alarm.rule, rows), end, seconds)

    def _hidden_excess(self, alarm: Alarm, rows: ChannelRows) -> str | None:
        rule = alarm.rule
        if rule.on not in ON_EVENTS:
            return hidden_excess(rule, rows, alarm.is_bad)
        peak = replace(rule, on="peak")
        if rule.on == "event_peak":
            return hidden_excess(peak, rows, alarm.is_bad)
        threshold = next(e.threshold for e in self._plan.events if e.channel == rule.channel)
        return hidden_excess(peak, rows, lambda size: size >= threshold)  # an event may be missed

    def _report_damage(self, rule: FatigueRule, end: float) -> Figure:
        totals = self._counters[rule.name].totals
        message = describe_damage(rule, totals, stated=bool(self._stated_error(rule)))
        self._emit("damage", {"t": end} | message)
        causes = ", ".join(totals.unbounded)
        doubt = f"the damage has no upper bound: {causes}" if causes else None
        return Figure(message["damage"], doubt, totals.flags)

    def _summarise(self, name: str, rows: ChannelRows) -> dict[str, Any]:
        trusted = rows.trusted
        bands = self._plan.bands
        in_bands = band_levels(trusted, self._rate, bands)
        return {
            "unit": self._channels[name].unit,
            **levels(trusted),
            "peak_with_flagged": levels(rows.values)["peak"],
            "bands": dict(zip(map(band_name, bands), in_bands, strict=True)),
        }


def band_name(band: tuple[float, float]) -> str:
    return f"{band[0]:g}-{band[1]:g}"

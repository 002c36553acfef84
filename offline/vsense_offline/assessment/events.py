"""A monitor's plan applied to a recording or to a replay's output."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from vsense.derived.alarms import AlarmPanel, Emit
from vsense.derived.analysis import Analysis
from vsense.derived.plan import MonitorPlan
from vsense.model import Model
from vsense.monitor.config import read_monitor_plan
from vsense_offline.assessment.causes import no_bound
from vsense_offline.assessment.flat_tops import FlatTops
from vsense_offline.assessment.stored import StoredStream
from vsense_offline.signals import ReadOptions
from vsense_offline.signals.recording import NO_OPTIONS
from vsense_offline.support.progress import progress

_SLOW_ROWS = 100  # in each summary, if the interval asked for would hold none


@dataclass(frozen=True)
class MonitorReport:
    """The messages that the live monitor would have published."""

    summaries: list[dict[str, Any]]
    events: list[dict[str, Any]]
    alarms: list[dict[str, Any]]
    damage: list[dict[str, Any]]
    warnings: tuple[str, ...]
    judged: list[dict[str, Any]] = field(default_factory=list)
    equivalent: list[dict[str, Any]] = field(default_factory=list)
    states: list[dict[str, Any]] = field(default_factory=list)  # of each alarm, at the end


def monitor_recording(
    path: str | Path,
    config: str | Path | MonitorPlan,
    *,
    model: Model | None = None,
    options: ReadOptions = NO_OPTIONS,
) -> MonitorReport:
    """Summaries, events, alarms and damage by a monitor's config. Nothing is sent or kept.

    Args:
        path: a recording, or what `vsense replay` wrote.
        config: the path of the monitor's config, or the plan that was read from it.
        model: gives the units, stated errors and band where the file does not.
        options: how to read the file.
    """
    news: dict[str, list[Any]] = defaultdict(list)
    plan = config if isinstance(config, MonitorPlan) else read_monitor_plan(config)
    stream = StoredStream(Path(path), options, model)
    warnings = follow_plan(stream, plan, lambda topic, item: news[topic].append(item))
    events = sorted(news["event"], key=lambda event: (event["t"], event["channel"]))
    alarms = sorted(news["alarm"], key=lambda alarm: (alarm["t"], alarm["name"]))
    return MonitorReport(
        news["summary"],
        events,
        alarms,
        news["damage"],
        tuple(warnings),
        news["judged"],
        news["equivalent"],
        news["state"],
    )


def follow_plan(stream: StoredStream, plan: MonitorPlan, emit: Emit) -> list[str]:
    """Tell `emit` of each message, and last of each alarm's "state". Returns the warnings."""
    quantities = {rule.channel: "strain" if rule.modulus else "stress" for rule in plan.fatigue}
    names = plan.names([] if plan.channels else stream.estimates())
    if not names:
        stream.recording.source.fail("holds none of the model's estimates")
    stream.recording.options.check_names(names)
    found = {name: stream.find(name, quantities.get(name)) for name in names}
    rate, pieces = stream.read([column for _, column in found.values()])

    if plan.interval * rate < 1 and not plan.alarms:  # a slow logger; no alarm needs that interval
        plan = replace(plan, interval=_SLOW_ROWS / rate)
    account = _Account(emit)
    panel = AlarmPanel(plan.alarms, plan.interval, account.take)
    analysis = Analysis(
        plan,
        {name: found[name][0] for name in names},
        rate,
        panel,
        measured=set(filter(stream.is_measured, names)),
        decimation=stream.decimation(rate),
        band=stream.band,
        slow_errors={rule.channel: stream.slow_error(rule.channel) for rule in plan.fatigue},
    )
    watched = {rule.channel for rule in plan.alarms} | quantities.keys()
    tops = {
        k: FlatTops() for k, name in enumerate(names) if name in watched and not stream.has_flags
    }
    with progress("Reading", total=1) as bar:
        for piece in pieces:
            if isinstance(piece, float):
                analysis.gap(piece)
            else:
                analysis.add(*piece)
                for column, flat_tops in tops.items():
                    flat_tops.add(piece.values[:, column])
            bar.update(stream.recording.source.fraction - bar.n)
    analysis.finish()

    for state in panel.describe():
        emit("state", state)

    path = stream.recording.source.path
    warnings = [*account.warnings(panel), *analysis.warnings, *stream.recording.notes]
    warnings += [f"{path}: {text}" for k, each in tops.items() for text in each.note(names[k])]
    if any(rule.on == "stiffness" for rule in plan.alarms) and not stream.has_stiffness:
        warnings.append(f"{path}: holds no stiffness, so the alarm on it cannot be raised")
    return warnings


class _Account:
    """Passes messages on, and notes what a list of the raised alarms would not show."""

    def __init__(self, emit: Emit) -> None:
        self._emit = emit
        self._doubts: dict[str, dict[str, None]] = defaultdict(dict)  # the reasons, in order
        self._unbounded: dict[str, list[str]] = {}

    def take(self, topic: str, message: dict[str, Any]) -> None:
        if topic == "damage":
            self._unbounded[message["name"]] = message["unbounded"]
        elif topic == "judged" and message["state"] == "not judged":
            self._doubts[message["name"]][message["reason"]] = None
        self._emit(topic, message)

    def warnings(self, panel: AlarmPanel) -> Iterator[str]:
        for name, causes in self._unbounded.items():
            if causes:
                yield f"{name}: {no_bound(causes)}"
        for name in (alarm.rule.name for alarm in panel.alarms):
            if reasons := self._doubts[name]:
                yield f"the alarm {name!r} was not judged for a time: {'; '.join(reasons)}"

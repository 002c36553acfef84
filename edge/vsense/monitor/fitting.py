"""The part of a plan that a stream can serve, and the parts that fail apart."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from vsense.derived.analysis import band_name
from vsense.derived.plan import MonitorPlan
from vsense.errors import InputError
from vsense.model import Channel
from vsense.wire.messages import locate
from vsense.wire.packing import SENSOR

Groups = Mapping[str, Mapping[str, Channel]]


def find_channels(plan: MonitorPlan, groups: Groups) -> dict[str, tuple[str, str]]:
    """The group and name on the wire of each channel that the plan needs."""
    try:
        return {name: locate(groups, name) for name in plan.names(_estimates(groups))}
    except KeyError as error:
        raise InputError(f"{plan.source}: {error.args[0]}") from None


def check_plan(plan: MonitorPlan, groups: Groups, rate: float) -> None:
    """Refuse a plan unless a stream of these channels, at `rate` Hz, serves all of it."""
    places = find_channels(plan, groups)
    plan.check({key: groups[group][name] for key, (group, name) in places.items()}, rate)


def fit_plan(plan: MonitorPlan, groups: Groups, rate: float) -> tuple[MonitorPlan, dict[str, str]]:
    """The plan without the rules that this stream cannot serve, and the cause for each of those.

    A rule is named by its kind and its name, as in `fatigue weld`.
    """
    empty = MonitorPlan(plan.interval, source=plan.source)
    causes: dict[str, str] = {}

    def served(field: str, named: Iterable[tuple[str, Any]]) -> tuple[Any, ...]:
        kept = []
        for function, rule in named:
            alone: dict[str, Any] = {field: (rule,)}
            if getattr(rule, "band", None):
                alone["bands"] = (rule.band,)
            try:
                check_plan(replace(empty, **alone), groups, rate)
                kept.append(rule)
            except InputError as error:
                causes[function] = str(error)
        return tuple(kept)

    fitted = replace(
        plan,
        channels=served("channels", ((f"summary {name}", name) for name in plan.channels)),
        bands=served("bands", ((f"band {band_name(band)}", band) for band in plan.bands)),
        events=served("events", ((f"event {rule.channel}", rule) for rule in plan.events)),
        fatigue=served("fatigue", ((f"fatigue {rule.name}", rule) for rule in plan.fatigue)),
        equivalent=served("equivalent", ((f"equivalent {r.name}", r) for r in plan.equivalent)),
        alarms=served("alarms", ((f"alarm {rule.name}", rule) for rule in plan.alarms)),
    )
    for rule in fitted.alarms:
        if rule.on == "damage" and (cause := causes.get(f"fatigue {rule.channel}")):
            causes[f"alarm {rule.name}"] = cause
    # A summary covers the channel of every rule, whichever part of the plan that goes to.
    return replace(fitted, channels=tuple(fitted.names(_estimates(groups)))), causes


def alarms_part(plan: MonitorPlan) -> MonitorPlan:
    """The summaries and events, and every alarm but those on damage."""
    alarms = tuple(rule for rule in plan.alarms if rule.on != "damage")
    return replace(plan, fatigue=(), equivalent=(), alarms=alarms)


def fatigue_part(plan: MonitorPlan) -> MonitorPlan:
    """The rest: the counts, the equivalent loads, and the alarms on damage."""
    alarms = tuple(rule for rule in plan.alarms if rule.on == "damage")
    part = replace(plan, channels=(), bands=(), events=(), alarms=alarms)
    return replace(part, channels=tuple(part.names([])))


def _estimates(groups: Groups) -> list[str]:
    return [name for group, names in groups.items() if group != SENSOR for name in names]

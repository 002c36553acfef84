"""What is to be derived from a stream, and how that fits the stream's channels."""

from collections.abc import Mapping
from dataclasses import dataclass

from vsense.derived.alarms import AlarmRule
from vsense.derived.detail import Detail
from vsense.derived.equivalent import EquivalentRule
from vsense.derived.events import EventRule
from vsense.errors import InputError
from vsense.model import Channel

_FLAT_BAND = 0.4  # of the rate after decimation: what its filter passes whole


@dataclass(frozen=True)
class FatigueRule:
    name: str
    channel: str
    detail: Detail
    initial: float = 0.0  # damage done before counting began
    std: float | None = None  # Pa, in place of the channel's stated error
    modulus: float | None = None  # Pa, which turns a channel of strain into a stress


@dataclass(frozen=True)
class MonitorPlan:
    interval: float = 10.0  # seconds
    channels: tuple[str, ...] = ()  # to summarise; every estimate if none is named
    bands: tuple[tuple[float, float], ...] = ()  # Hz
    events: tuple[EventRule, ...] = ()
    fatigue: tuple[FatigueRule, ...] = ()
    alarms: tuple[AlarmRule, ...] = ()
    source: str = "the plan"  # for messages
    equivalent: tuple[EquivalentRule, ...] = ()

    def names(self, estimates: list[str]) -> list[str]:
        """Every channel that the plan needs, of a stream that has these estimates."""
        watched = [a.channel for a in self.alarms if a.channel and a.on != "damage"]
        ruled = [rule.channel for rules in (self.events, self.fatigue) for rule in rules]
        ruled += [rule.channel for rule in self.equivalent]
        return list(dict.fromkeys([*(self.channels or estimates), *ruled, *watched]))

    def warnings(
        self, decimation: float = 1, rate: float = 0.0, band: tuple[float, float] | None = None
    ) -> list[str]:
        """What is unsafe in the plan, or in its use on a stream; see `decimation_warning`."""
        found = [f"{rule.name}: {text}" for rule in self.fatigue for text in rule.detail.warnings]
        on_channels = any(rule.channel for rule in self.alarms)
        if self.fatigue or self.equivalent or self.events or on_channels:
            found += decimation_warning(decimation, rate, band)
        return [f"{self.source}: {text}" for text in found]

    def check(self, channels: Mapping[str, Channel], rate: float) -> None:
        for rule in self.fatigue:
            unit = channels[rule.channel].unit
            if unit != ("m/m" if rule.modulus else "Pa"):
                needs = "`modulus` is for a strain" if rule.modulus else "fatigue needs a stress"
                advice = "; give its `modulus`" * (unit == "m/m")
                raise InputError(
                    f"{self.source}: {needs}, but {rule.channel!r} is in {unit!r}{advice}"
                )
        for low, high in self.bands:
            if high > rate / 2:
                raise InputError(
                    f"{self.source}: the band {low:g} to {high:g} Hz reaches above {rate / 2:g} Hz,"
                    " which is half the rate of the estimates"
                )
        if self.interval * rate < 1:
            raise InputError(f"{self.source}: the interval is shorter than a sample at {rate:g} Hz")


def decimation_warning(
    decimation: float, rate: float, band: tuple[float, float] | None
) -> list[str]:
    """A warning, unless a stream decimated to `rate` Hz is known to hold the loads' `band`."""
    kept = _FLAT_BAND * rate
    if decimation <= 1 or (band and band[1] <= kept):
        return []
    load = f"the loads reach {band[1]:g} Hz" if band else "the band of the loads is not stated"
    return [
        f"the stream is decimated to {rate:g} Hz and holds nothing whole above {kept:g} Hz, but "
        f"{load}; damage and peaks may be far too low, so lower `decimation`"
    ]

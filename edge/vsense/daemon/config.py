"""The daemon's config: which model to run, how this station is wired, and where to publish."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from vsense.daemon.offsets import read_offsets
from vsense.daemon.realtime import Realtime, read_realtime
from vsense.daemon.sensors import (
    SENSOR_KEYS,
    WiredSensor,
    match_sensors,
    read_sensors,
    unused_sensors,
)
from vsense.daq.kinds import KINDS, RATE_KEYS, AnyWiring, assumed_skews, daq_of, kind_of
from vsense.daq.protocol import Daq
from vsense.daq.resampling import FLAT, Resampler
from vsense.errors import InputError
from vsense.estimation.limits import FaultLimits
from vsense.model import Model
from vsense.model.file import load_model
from vsense.publish.publisher import PublishSettings, read_publish_settings
from vsense.support.advisory import Advisory
from vsense.support.settings import Table, read_settings

__all__ = ["INSTALLED_CONFIG", "Config", "FaultLimits", "WiredSensor", "read_config"]

INSTALLED_CONFIG = Path("/opt/vsense/current/config.toml")
_TOP_KEYS = ("model", "offsets", "daq", "sensor", "publish", "faults", "realtime")
_LARGEST_RATIO = 10_000  # of the rates; the filter's memory grows with it


@dataclass(frozen=True)
class Config:
    """`sensors` and the wiring's inputs are in the order of `model.sensors`.

    With `realtime=None` the scheduler, memory and garbage collector are left as they are.
    """

    model: Model
    wiring: AnyWiring
    sensors: tuple[WiredSensor, ...]
    data_rate: float | None = None
    publish: PublishSettings = field(default_factory=PublishSettings)
    faults: FaultLimits = field(default_factory=FaultLimits)
    realtime: Realtime | None = None
    model_path: Path | None = None
    offsets_path: Path | None = None
    notices: tuple[str, ...] = ()  # from reading the files

    def __post_init__(self) -> None:
        if not len(self.model.sensors) == len(self.sensors) == len(self.wiring.inputs):
            raise ValueError("each of the model's sensors needs one input and one scale")

    @cached_property
    def daq(self) -> Daq:
        return daq_of(self.wiring, self.model, self.data_rate)

    @property
    def plan(self) -> Any:
        """The schedule of a multiplexed converter."""
        return self.daq.plan  # type: ignore[attr-defined]

    @cached_property
    def resampler(self) -> Resampler | None:
        """It also moves each sensor to the instant at which the model expects it."""
        daq = self.daq
        model = self.model
        if daq.rate == model.sample_rate:
            return None
        pairs = zip(daq.skews, assumed_skews(model), strict=True)
        shifts = [(real - assumed) * daq.rate for real, assumed in pairs]
        return Resampler(daq.rate / model.sample_rate, shifts)

    @property
    def input_delay(self) -> float:
        """Seconds from the instant of a sample until the estimator can have it."""
        return self.daq.delay + (self.resampler.reach / self.daq.rate if self.resampler else 0.0)

    @property
    def summary(self) -> str:
        model = self.model
        return (
            f"{', '.join(sensor.name for sensor in model.sensors)} at {model.sample_rate:g} Hz "
            f"({self.daq.summary}), {len(model.estimates)} estimates, "
            f"{(model.delay + self.input_delay) * 1e3:.3g} ms behind"
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        found = self.daq.warnings(self.model), self._rate_warnings(), self._range_warnings()
        return (*self.notices, *(warning for some in found for warning in some))

    def valid_volts(self, index: int) -> tuple[float, float]:
        return self.daq.valid_volts(index, self.sensors[index].range)

    def setup(self, index: int) -> str:
        return _setup(self.daq, self.sensors, index)

    def _rate_warnings(self) -> Iterator[str]:
        model = self.model
        daq = self.daq
        flat = FLAT * min(daq.rate, model.sample_rate)
        highest = model.band[1] if model.band else FLAT * model.sample_rate
        if self.resampler and highest > flat:
            cause = f"resampling is true up to {flat:g} Hz, and the model works up to {highest:g}"
            slower = "rate in [daq]" if daq.rate < model.sample_rate else "the rig's sample_rate"
            yield Advisory(cause, f"raise {slower}")
        if daq.buffered and not self.resampler and (skew := max(assumed_skews(model))):
            cause = f"the model expects channels that are read up to {skew * 1e3:.2g} ms apart"
            yield Advisory(cause, "unless they are, remove [adc] from the rig and build it again")

    def _range_warnings(self) -> Iterator[str]:
        for index, sensor in enumerate(self.sensors):
            name, (low, high) = self.model.sensors[index].name, self.valid_volts(index)
            if not low < sensor.offset < high:
                cause = (
                    f"{name} rests at {sensor.offset:g} V, outside the {low:g} to {high:g} "
                    "V that it can be read over"
                )
                yield Advisory(cause, "check its offset, gain and range")


def read_config(path: Path, model_path: Path | None = None, *, zeroed: bool = True) -> Config:
    """Read and check a config with its model. `zeroed` applies what `vsense zero` stored."""
    top = read_top(path)
    model_path = model_path or top.path("model")
    model = load_model(model_path)
    tables = match_sensors(top, model)
    wiring, daq = read_wiring(top, tables, model)
    if not 1 / _LARGEST_RATIO < daq.rate / model.sample_rate < _LARGEST_RATIO:
        top.fail("daq.rate", f"is too far from the model's {model.sample_rate:g} Hz")
    sensors = read_sensors(tables, wiring)
    notices: tuple[str, ...] = ()
    if zeroed:
        names = [sensor.name for sensor in model.sensors]
        sensors, notices = with_stored_offsets(offsets_path(top), names, daq, sensors)
    return Config(
        model=model,
        wiring=wiring,
        sensors=sensors,
        data_rate=getattr(wiring, "data_rate", None),
        publish=read_publish_settings(top.table("publish")),
        faults=_read_faults(top.table("faults")),
        realtime=realtime_for(top, daq),
        model_path=model_path,
        offsets_path=offsets_path(top),
        notices=(*unused_sensors(top, model), *notices),
    )


def read_top(path: Path) -> Table:
    """The config's top table, in which no key is unknown to its kind of converter."""
    top = read_settings(path, "daemon config")
    kind = kind_of(top)
    for name, other in KINDS.items():
        owned = [(top, key) for key in other.tables]
        owned += [(table, key) for table in top.tables("sensor") for key in other.sensor_keys]
        for table, key in owned:
            if key in table and other is not kind:
                table.fail(key, f'is only for kind = "{name}" in [daq]')
    for table in top.tables("sensor"):
        table.allow(*SENSOR_KEYS, *kind.sensor_keys)
    return top.allow(*_TOP_KEYS, *kind.tables)


def read_wiring(top: Table, sensors: list[Table], model: Model | None) -> tuple[AnyWiring, Daq]:
    wiring = kind_of(top).read(top, sensors)
    try:
        return wiring, daq_of(wiring, model)
    except InputError as error:
        stated = [f"{name}.{key}" for name, key in RATE_KEYS if key in top.table(name)]
        top.fail(next(iter(stated), "model"), str(error))


def realtime_for(top: Table, daq: Daq) -> Realtime | None:
    """A buffered converter needs no special rights, so none are taken unless they are asked for."""
    return None if daq.buffered and "realtime" not in top else read_realtime(top.table("realtime"))


def offsets_path(top: Table) -> Path:
    name = top.text("offsets", f"{top.file.stem}.offsets.toml").replace("\\", "/")
    return top.file.parent / Path(name).expanduser()


def _read_faults(table: Table) -> FaultLimits:
    table.allow("max_gap", "stuck_time", "stuck_band", "mismatch")
    mismatch = table.number("mismatch", FaultLimits.mismatch, at_least=0, at_most=1e6)
    if 0 < mismatch < 2:
        table.fail("mismatch", "below 2, noise alone would raise it; 0 turns the check off")
    return FaultLimits(
        max_gap=table.number("max_gap", FaultLimits.max_gap, at_least=0, at_most=1),
        stuck_time=table.number("stuck_time", FaultLimits.stuck_time, at_least=0, at_most=3600),
        stuck_band=table.number("stuck_band", FaultLimits.stuck_band, at_least=0, at_most=1e6),
        mismatch=mismatch,
    )


def with_stored_offsets(
    path: Path, names: Sequence[str], daq: Daq, sensors: Sequence[WiredSensor]
) -> tuple[tuple[WiredSensor, ...], tuple[str, ...]]:
    """The sensors as `vsense zero` left them, and a notice for each offset that is out of date."""
    stored = read_offsets(path)
    zeroed = list(sensors)
    notices = []
    for index, name in enumerate(names):
        if (offset := stored.get(name)) is None:
            continue
        if offset.setup == _setup(daq, sensors, index):
            zeroed[index] = replace(sensors[index], offset=offset.volts)
        else:
            cause = (
                f"{path}: {name} was zeroed under other settings ({offset.setup}), so the "
                "config's offset holds"
            )
            notices.append(Advisory(cause, "run `vsense zero` again"))
    return tuple(zeroed), tuple(notices)


def _setup(daq: Daq, sensors: Sequence[WiredSensor], index: int) -> str:
    """The settings that a measured offset depends on, as the offsets file records them."""
    return f"{daq.setup(index)}, offset {sensors[index].offset!r} V"

"""The ADS1256 as a `vsense.daq.protocol.Daq`, and its part of the daemon's config."""

from dataclasses import asdict, dataclass, replace

from vsense.adc import messages
from vsense.adc.driver import Ads1256
from vsense.adc.host import Host, header_gpiochip
from vsense.adc.registers import CODE_MAX, CODE_MIN
from vsense.adc.timing import Plan, plan
from vsense.adc.wiring import DRDY_MODES, READ_BACKS, Input, Pins, Wiring
from vsense.errors import InputError
from vsense.model import Model
from vsense.support.advisory import Advisory
from vsense.support.settings import Table

_LARGEST_OFFSET = 10.0  # V; more is a slip of units
_NOISE_FLOOR = 5e-5  # of full scale, which is several times the chip's own noise at any gain
_USUAL_RATES = (1000.0, 500.0, 250.0)  # Hz with no model: for up to 2, 5 and 8 channels
_SLOWEST_START = 100  # periods of the data rate, to calibrate every gain
_SYSTEM_CALL, _TRANSFER, _WAKE = 20e-6, 3e-6, 60e-6  # s on a Pi 3B+, from published figures
_TURN = 3.0  # the driver's Python for one reading, over that of handing on a frame


@dataclass(frozen=True)
class Ads1256Daq:
    wiring: Wiring
    plan: Plan

    counts = (CODE_MIN, CODE_MAX)
    largest_block = 1
    buffered = False

    @property
    def rate(self) -> float:
        return self.plan.sample_rate

    @property
    def delay(self) -> float:
        return self.plan.delay

    @property
    def channels(self) -> int:
        return self.plan.channels

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(range(self.channels))

    @property
    def skews(self) -> tuple[float, ...]:
        return self.plan.skews

    @property
    def urgent(self) -> bool:
        return self.plan.free_running

    @property
    def longest_start(self) -> float:
        return _SLOWEST_START / self.plan.data_rate + 1 / self.rate

    @property
    def summary(self) -> str:
        frames = f", read at {self.rate:g} Hz" if self.wiring.rate else ""
        return f"ADC at {self.plan.data_rate:g} SPS{frames}"

    @property
    def fixed(self) -> dict[str, object]:
        """The lock and the libraries were chosen for these."""
        wiring = self.wiring
        return {"[daq]": "ads1256", "adc.spi_bus": wiring.spi_bus, "adc.drdy": wiring.drdy}

    def source(self, host: Host) -> Ads1256:
        return Ads1256(self.wiring, self.plan, host)

    def valid_volts(self, sensor: int, stated: tuple[float, float] | None) -> tuple[float, float]:
        return self.wiring.valid_volts(sensor, stated)

    def noise_floor(self, sensor: int) -> float:
        return _NOISE_FLOOR * self.wiring.full_scale(sensor)

    def setup(self, sensor: int) -> str:
        wiring = self.wiring
        wired = self.wiring.inputs[sensor]
        negative = "COM" if wired.negative is None else wired.negative
        return (
            f"AIN{wired.positive} - AIN{negative}, gain {wired.gain}, "
            f"buffer {'on' if wiring.buffer else 'off'}, vref {wiring.vref!r} V"
        )

    def warnings(self, model: Model) -> list[str]:
        designed = model.adc_data_rate
        used = self.plan.data_rate
        resampled = self.rate != model.sample_rate  # which moves each channel to the model's timing
        if resampled or designed == used or (designed is None and self.channels == 1):
            return []
        cause = (
            f"the model was designed for an ADC data rate of {designed:g}, not {used:g}"
            if designed
            else f"the model ignores that channels are read up to {self.skews[0] * 1e3:.2g} "
            "ms apart"
        )
        remedy = f"set [adc] data_rate = {used:g} in the rig file and build it again"
        return [Advisory(cause, remedy)]

    def keeps_up(self, rate: float, python: float) -> bool:
        """Whether each read is done before the next is due."""
        wiring = self.wiring
        python = _TURN * python
        try:
            timing = self.plan if rate == self.rate else plan(self.channels, rate)
        except InputError:
            return False

        def lasts(parts: list[messages.Part]) -> float:
            message = messages.Message(parts, lambda *_: None, wiring.spi_hz)
            calls = 3 if wiring.drdy == "edge" else 2
            return message.duration + message.transfers * _TRANSFER + calls * _SYSTEM_CALL + python

        handing_on = _SYSTEM_CALL + python
        if timing.free_running:
            checked = wiring.read_back == "always"
            read = messages.READ_DATA + messages.READ_BACK if checked else messages.NEXT_DATA
            return _WAKE + lasts(read) + handing_on < 1 / rate
        turn = messages.turn(bytes(1), bytes(1))
        longest_slot = 1 / rate - (timing.channels - 1) * timing.slot + timing.tolerance / 2
        in_time = lasts(turn + messages.READ_BACK) + handing_on < longest_slot
        return in_time and lasts(turn) < timing.slot


def scheduled(wiring: Wiring, model: Model | None, data_rate: float | None = None) -> Ads1256Daq:
    """Unless the wiring has a rate of its own, the chip runs as the model was designed for."""
    data_rate = data_rate or wiring.data_rate
    rate = wiring.rate
    if model and rate in (None, model.sample_rate):
        rate = model.sample_rate
        if len(wiring.inputs) == len(model.sensors):
            data_rate = data_rate or model.adc_data_rate
    if rate is None:
        rate = _USUAL_RATES[min(len(wiring.inputs) // 3, 2)]
        wiring = replace(wiring, rate=rate)
    return Ads1256Daq(wiring, plan(len(wiring.inputs), rate, data_rate))


def following_the_model(wiring: Wiring) -> Wiring:
    return replace(wiring, rate=None, data_rate=None)


def assumed_skews(model: Model) -> tuple[float, ...]:
    """How many seconds before a frame's instant the model takes each sensor to be sampled."""
    if model.adc_data_rate is None:
        return (0.0,) * len(model.sensors)
    return plan(len(model.sensors), model.sample_rate, model.adc_data_rate).skews


def read_wiring(top: Table, sensors: list[Table]) -> Wiring:
    adc = top.table("adc").allow(
        "data_rate", "drdy", "buffer", "vref", "read_back",
        "spi_bus", "spi_device", "spi_hz", "gpiochip",
    )  # fmt: skip
    inputs = read_inputs(sensors)
    usual = Wiring(inputs[:1])
    pins = _read_pins(top.table("pins"))
    changes = {
        "rate": top.table("daq").allow("kind", "rate").number("rate", None, above=0),
        "data_rate": adc.number("data_rate", None, above=0),
        "drdy": adc.choice("drdy", DRDY_MODES, usual.drdy),
        "buffer": adc.flag("buffer", usual.buffer),
        "vref": adc.number("vref", usual.vref),
        "read_back": adc.choice("read_back", READ_BACKS, usual.read_back),
        "spi_bus": adc.integer("spi_bus", usual.spi_bus, at_least=0),
        "spi_device": adc.integer("spi_device", usual.spi_device, at_least=0),
        "spi_hz": adc.integer("spi_hz", usual.spi_hz),
        "gpiochip": adc.text("gpiochip", header_gpiochip() or usual.gpiochip),
    }
    try:
        return Wiring(inputs, pins, **changes)  # type: ignore[arg-type]
    except InputError as error:
        adc.fail("", str(error))


def read_inputs(tables: list[Table]) -> tuple[Input, ...]:
    inputs = tuple(_read_input(table) for table in tables)
    users: dict[int, Table] = {}
    for table, wired in zip(tables, inputs, strict=True):
        if users.setdefault(wired.mux, table) is not table:
            table.fail("input", f"is already that of {users[wired.mux].text('name')!r}")
    return inputs


def _read_input(table: Table) -> Input:
    pins = table.integers("input", at_least=0, at_most=7)
    if len(pins) not in (1, 2):
        table.fail("input", "expected one pin against AINCOM, or a [positive, negative] pair")
    table.number("offset", 0.0, above=-_LARGEST_OFFSET, below=_LARGEST_OFFSET)
    gain = table.integer("gain", 1)
    try:
        return Input(pins[0], pins[1] if len(pins) == 2 else None, gain)
    except InputError as error:
        table.fail("", str(error))


def _read_pins(table: Table) -> Pins:
    usual = asdict(Pins())
    table.allow(*usual)
    unwired = {name for name, value in table.values.items() if value is False} - {"drdy"}
    pins = {name: None if name in unwired else table.integer(name, usual[name]) for name in usual}
    try:
        return Pins(**pins)  # type: ignore[arg-type]
    except InputError as error:
        table.fail("", str(error))

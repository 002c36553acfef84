"""The converters that a config can name, and the one place that tells them apart."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from vsense.adc import daq as ads1256
from vsense.adc import host as ads1256_host
from vsense.adc.checks import ChipChecks
from vsense.adc.wiring import Input, Wiring
from vsense.daq.buffered import Buffered
from vsense.daq.checks import BufferedChecks
from vsense.daq.mcc172 import read_mcc172
from vsense.daq.pipe import read_pipe
from vsense.daq.protocol import Daq
from vsense.daq.sound import read_sound
from vsense.model import Model
from vsense.support.finding import Finding
from vsense.support.machine import Machine
from vsense.support.settings import Table

# A converter and its inputs, as a config gives them. The ADS1256's rate may be left to the model.
AnyWiring = Wiring | Buffered
DEFAULT_WIRING = Wiring((Input(0),))  # what the doctor examines if it is given no config


class Checks(Protocol):
    """What the doctor asks of a converter, before it reads the sensors through it."""

    @property
    def needs_a_pi(self) -> bool: ...

    def absent(self, machine: Machine) -> str | None:
        """Why this computer cannot have it at all."""

    def access(self, machine: Machine) -> Iterator[Finding]: ...

    def start_threads(self, host: Any) -> None: ...

    def device(self, host: Any) -> Iterator[Finding]: ...


class Kind(NamedTuple):
    read: Callable[[Table, list[Table]], AnyWiring]  # from the config, and the sensors to sample
    tables: tuple[str, ...] = ()  # its own, at the top of the config
    sensor_keys: tuple[str, ...] = ()  # its own, in [[sensor]]


KINDS = {
    "ads1256": Kind(ads1256.read_wiring, ("adc", "pins"), ("gain",)),
    "pipe": Kind(read_pipe),
    "sound": Kind(read_sound),
    "mcc172": Kind(read_mcc172, sensor_keys=("iepe",)),
}
# Where a rate that cannot be reached may have been stated, by table and key.
RATE_KEYS = (("adc", "data_rate"), ("daq", "rate"))


def kind_of(top: Table) -> Kind:
    table = top.table("daq")
    if "kind" not in table and set(table.values) - {"rate"}:
        table.fail("", f"the key 'kind' is missing; expected one of: {', '.join(KINDS)}")
    return KINDS[table.choice("kind", tuple(KINDS), "ads1256")]


def daq_of(wiring: AnyWiring, model: Model | None, data_rate: float | None = None) -> Daq:
    return ads1256.scheduled(wiring, model, data_rate) if isinstance(wiring, Wiring) else wiring


def at_rate(wiring: AnyWiring, model: Model, rate: float) -> tuple[AnyWiring, Model]:
    """For a trial of speed at another sample rate, which a converter follows if it can."""
    model = replace(model, sample_rate=rate, adc_data_rate=None)
    return ads1256.following_the_model(wiring) if isinstance(wiring, Wiring) else wiring, model


def checks_of(wiring: AnyWiring) -> Checks:
    return ChipChecks(wiring) if isinstance(wiring, Wiring) else BufferedChecks(wiring)


def real_host(wiring: AnyWiring) -> Any:
    """This computer, with the libraries that the converter needs."""
    return ads1256_host.real_host(wiring) if isinstance(wiring, Wiring) else wiring.host()


assumed_skews = ads1256.assumed_skews  # a model allows for no other converter's

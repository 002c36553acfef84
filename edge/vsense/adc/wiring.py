"""How the ADS1256 is connected. The defaults suit Waveshare's High-Precision AD/DA board."""

from dataclasses import asdict, dataclass, field

from vsense.adc.registers import AINCOM, GAINS
from vsense.errors import InputError

DRDY_MODES = ("edge", "poll")
READ_BACKS = ("always", "periodic")
SLOWEST_SPI_HZ, FASTEST_SPI_HZ = 100_000, 1_920_000
_LAST_PIN = 27
_SPI0_PINS = {9: "MISO", 10: "MOSI", 11: "SCLK"}
# Just inside the voltages at which a pin stops following its input, by whether it is buffered.
_PIN_RANGE = {False: (-0.09, 5.09), True: (0.01, 2.99)}


@dataclass(frozen=True)
class Input:
    """AIN`positive` against AIN`negative`, or against AINCOM."""

    positive: int
    negative: int | None = None
    gain: int = 1

    def __post_init__(self) -> None:
        for pin in (self.positive, self.negative or 0):
            if pin not in range(AINCOM):
                raise InputError(f"the ADS1256 has inputs 0 to 7, not {pin}")
        if self.positive == self.negative:
            raise InputError(f"input {self.positive} cannot be measured against itself")
        _require("the gain", self.gain, GAINS)

    @property
    def mux(self) -> int:
        return self.positive << 4 | (AINCOM if self.negative is None else self.negative)


@dataclass(frozen=True)
class Pins:
    """BCM numbers. None stands for a pin that is tied to its working level, or absent."""

    drdy: int = 17
    cs: int | None = 22
    reset: int | None = 18
    pdwn: int | None = 27
    dac_cs: int | None = 23

    def __post_init__(self) -> None:
        users: dict[int, str] = {}
        for name, pin in asdict(self).items():
            if pin is None and name != "drdy":
                continue
            if pin not in range(_LAST_PIN + 1):
                raise InputError(f"{name} must be a BCM number from 0 to {_LAST_PIN}, not {pin}")
            if users.setdefault(pin, name) != name:
                raise InputError(f"{users[pin]} and {name} are both on BCM {pin}")

    @property
    def outputs(self) -> list[int]:
        return [pin for pin in (self.dac_cs, self.cs, self.reset, self.pdwn) if pin is not None]


@dataclass(frozen=True)
class Wiring:
    """The inputs, in the order of the model's sensors, and the way to the chip."""

    inputs: tuple[Input, ...]
    pins: Pins = field(default_factory=Pins)
    drdy: str = "edge"
    buffer: bool = False
    vref: float = 2.5
    spi_bus: int = 0
    spi_device: int = 0
    spi_hz: int = FASTEST_SPI_HZ
    gpiochip: str = "/dev/gpiochip0"
    read_back: str = "always"
    rate: float | None = None  # frames a second, if not the model's
    data_rate: float | None = None  # if not the model's, or else the quietest that fits

    def __post_init__(self) -> None:
        _require("drdy", self.drdy, DRDY_MODES)
        _require("read_back", self.read_back, READ_BACKS)
        for name, pin in asdict(self.pins).items():
            if self.spi_bus == 0 and pin in _SPI0_PINS:
                raise InputError(f"pin {name} is on BCM {pin}, which is SPI's {_SPI0_PINS[pin]}")
        if not 0.5 <= self.vref <= 2.6:
            raise InputError(f"vref must be from 0.5 to 2.6 V, not {self.vref:g}")
        if not SLOWEST_SPI_HZ <= self.spi_hz <= FASTEST_SPI_HZ:
            raise InputError(
                f"spi_hz must be from {SLOWEST_SPI_HZ} to {FASTEST_SPI_HZ}, not {self.spi_hz}"
            )

    @property
    def spi_path(self) -> str:
        return f"/dev/spidev{self.spi_bus}.{self.spi_device}"

    @property
    def claim(self) -> str:
        """The whole bus: chip select is a GPIO, so the kernel cannot keep two users apart."""
        return f"spi{self.spi_bus}"

    @property
    def name(self) -> str:
        return f"the ADC on SPI bus {self.spi_bus}"

    @property
    def modules(self) -> tuple[str, ...]:
        """The libraries that it is read through."""
        return ("spidev", "RPi.GPIO", *["gpiod"] * (self.drdy == "edge"))

    def full_scale(self, sensor: int) -> float:
        return 2 * self.vref / self.inputs[sensor].gain

    def valid_volts(self, sensor: int, stated: tuple[float, float] | None) -> tuple[float, float]:
        """The span that both the sensor and the ADC follow.

        A single-ended pin saturates near ground, far from the end of the ADC's codes. Unless a
        range is stated, AINCOM is taken to be at ground.
        """
        full_scale = self.full_scale(sensor)
        single_ended = _PIN_RANGE[self.buffer] if self.inputs[sensor].negative is None else None
        low, high = stated or single_ended or (-full_scale, full_scale)
        return max(low, -full_scale), min(high, full_scale)


def _require(what: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{what} must be one of {', '.join(map(str, choices))}, not {value!r}")

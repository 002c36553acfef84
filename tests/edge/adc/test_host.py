"""Finding the Pi's libraries, and speaking to its kernel."""

import ctypes
import sys
from types import SimpleNamespace

import pytest

from vsense.adc import messages
from vsense.adc.host import header_gpiochip, real_host, wait_until
from vsense.adc.wiring import Input, Wiring
from vsense.errors import HardwareError, MissingExtra

EDGE, POLL = (Wiring((Input(0),), drdy=drdy) for drdy in ("edge", "poll"))


class Transfer(ctypes.Structure):
    """struct spi_ioc_transfer of linux/spi/spidev.h."""

    _fields_ = (
        ("tx_buf", ctypes.c_uint64),
        ("rx_buf", ctypes.c_uint64),
        ("len", ctypes.c_uint32),
        ("speed_hz", ctypes.c_uint32),
        ("delay_usecs", ctypes.c_uint16),
        ("options", ctypes.c_uint8 * 6),
    )


@pytest.fixture
def libraries(monkeypatch):
    def install(**modules):
        for name, module in modules.items():
            monkeypatch.setitem(sys.modules, name, module)

    install(**{name: SimpleNamespace() for name in ("spidev", "RPi", "RPi.GPIO", "gpiod")})
    return install


def test_a_missing_library_names_the_extra(libraries):
    libraries(spidev=None)
    with pytest.raises(MissingExtra, match=r"spidev.*\[pi\]"):
        real_host(EDGE)


def test_gpiod_1_is_refused_with_both_ways_out(libraries):
    with pytest.raises(HardwareError, match=r'gpiod>=2.*drdy = "poll"'):
        real_host(EDGE)


def test_polling_needs_no_gpiod(libraries):
    libraries(gpiod=None)
    assert real_host(POLL).gpiod is None


def test_the_gpio_library_and_its_thread_wait_for_the_sampler(libraries, tmp_path, monkeypatch):
    (tmp_path / "RPi").mkdir()
    (tmp_path / "RPi/GPIO.py").write_text("BCM = 11")
    monkeypatch.syspath_prepend(tmp_path)
    del sys.modules["RPi"], sys.modules["RPi.GPIO"]
    host = real_host(POLL)
    assert "RPi.GPIO" not in sys.modules
    assert host.gpio.BCM == 11


def test_the_header_s_chip_is_found_by_its_driver(tmp_path):
    assert header_gpiochip(tmp_path) is None
    for number, driver in ((0, "brcm,brcmstb-gpio"), (4, "raspberrypi,rp1-gpio")):
        (node := tmp_path / f"sys/bus/gpio/devices/gpiochip{number}/of_node").mkdir(parents=True)
        (node / "compatible").write_text(f"{driver}\0")
    assert header_gpiochip(tmp_path) == "/dev/gpiochip4"


def test_a_message_has_the_kernels_layout():
    calls = []
    message = messages.Message(messages.READ_DATA, lambda *call: calls.append(call), 1_900_000)
    message.send()
    ((request, raw),) = calls
    command, data = (Transfer * 2).from_buffer_copy(raw)
    assert request == 0x40406B00  # SPI_IOC_MESSAGE(2)
    assert ctypes.string_at(command.tx_buf, command.len) == b"\x01"
    assert (command.speed_hz, command.delay_usecs, any(command.options)) == (1_900_000, 7, False)
    ctypes.memmove(data.rx_buf, b"abc", data.len)
    assert message.replies["data"] == b"abc"


@pytest.mark.parametrize(("wait", "sleeps"), [(-1.0, 0), (100e-6, 0), (5e-3, 1)])
def test_a_wait_ends_on_time_though_sleep_overshoots(wait, sleeps):
    class Clock:
        now, sleeps = 0.0, 0

        def monotonic(self):
            self.now += 1e-6
            return self.now

        def sleep(self, seconds):
            self.now += seconds + 150e-6
            self.sleeps += 1

    clock = Clock()
    wait_until(clock, wait)
    assert wait <= clock.now < max(wait, 0) + 3e-6
    assert clock.sleeps == sleeps

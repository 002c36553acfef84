"""The tables and configs of docs/wiring.md, against the code."""

import re
import tomllib
from dataclasses import asdict

import pytest

from tests.docs import ROOT, blocks
from tests.edge.adc.bench import Bench, steady
from tests.edge.adc.test_timing import offer
from vsense.adc.daq import read_inputs
from vsense.adc.registers import GAINS
from vsense.adc.timing import DATA_RATES, plan
from vsense.adc.wiring import Input, Pins, Wiring
from vsense.daemon.sensors import read_sensors
from vsense.errors import InputError
from vsense.support.settings import read_settings
from vsense_sim.pi.speed import PI_3B_STOCK

PAGE = (ROOT / "docs" / "wiring.md").read_text()


def table(heading):
    """The cells of the table whose first column has this heading."""
    lines = PAGE[PAGE.index(f"| {heading} |") :].split("\n\n")[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def data_rate(channels, rate):
    try:
        return f"{plan(channels, rate).data_rate:g}"
    except InputError:
        return "refused"


@pytest.mark.parametrize("channels", range(1, 9))
def test_channels_against_rate(channels):
    count, fast_pi, slow_pi, accepted, limit, *data_rates = table("Channels")[channels - 1]
    assert int(count) == channels
    assert int(slow_pi) <= int(fast_pi) <= int(accepted)
    bench = Bench(channels, rate=int(fast_pi), speed=PI_3B_STOCK)
    bench.read(50)
    assert bench.lost == 0
    assert offer(channels) == [int(accepted), pytest.approx(int(limit), abs=0.5)]
    assert data_rates == [data_rate(channels, rate) for rate in (100, 500, 1000)]


def test_the_data_rates():
    listed = re.search(r"itself a data rate:\n(.*)\. ", PAGE)[1]
    assert [float(rate) for rate in re.findall(r"[\d.]+", listed)] == sorted(DATA_RATES)


def test_the_pins():
    assert {key: int(bcm) for key, _, bcm, _ in table("Key in `[pins]`") if key} == asdict(Pins())


@pytest.mark.parametrize("gain", GAINS)
def test_ranges_and_noise(gain):
    row = table("`gain`")[GAINS.index(gain)]
    listed, scale, count, *noises = (float(re.search(r"[\d.]+", cell)[0]) for cell in row)
    assert listed == gain
    for chip_rate, microvolts in zip((1000, 30000), noises, strict=True):
        wiring = {"inputs": (Input(0, gain=gain),)}
        bench = Bench(rate=500, data_rate=chip_rate, signal=steady(0.0), wiring=wiring)
        assert bench.read(400).std() * 1e6 == pytest.approx(microvolts, rel=0.2)
    (lsb,) = bench.adc.volts_per_count
    assert (lsb * 2**23, lsb * 1e9) == pytest.approx((scale, count), rel=3e-3)


def test_the_configs(tmp_path):
    pins, sensors = blocks("wiring", "toml")
    moved = Pins(**{key: pin or None for key, pin in tomllib.loads(pins)["pins"].items()})
    (tmp_path / "daemon.toml").write_text(sensors)
    tables = read_settings(tmp_path / "daemon.toml", "daemon config").tables("sensor")
    wiring = Wiring(read_inputs(tables), moved)
    assert wiring.inputs == (Input(0), Input(2, 3, gain=64))
    assert [sensor.volts_per_unit for sensor in read_sensors(tables, wiring)] == [1000, 2.5]

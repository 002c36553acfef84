import re

import pytest

from tests.docs import ROOT
from tests.edge import models
from tests.edge.daemon import rig
from vsense.adc.wiring import Input, Pins
from vsense.cli import main
from vsense.daemon.config import FaultLimits, WiredSensor, read_config
from vsense.daemon.realtime import Realtime
from vsense.errors import InputError
from vsense.model.file import save_model

SENSOR = '[[sensor]]\nname = "laser"\ninput = 0\nvolts_per_unit = 1\n'
SMALLEST = f'model = "rig.vsm"\n{SENSOR}'
PIPE = "[daq]\nkind = 'pipe'\nformat = 'int16'\nchannels = 1\nrate = 8000\n"


def sensors(count):
    tables = (SENSOR.replace("laser", f"s{i}").replace("0\n", f"{i}\n") for i in range(count))
    return 'model = "rig.vsm"\n' + "".join(reversed(list(tables)))


def test_defaults(tmp_path):
    config = read_config(rig.write_config(tmp_path, SMALLEST))
    assert (config.wiring.inputs, config.sensors) == ((Input(0),), (WiredSensor(1.0),))
    assert (config.wiring.pins, config.wiring.drdy) == (Pins(), "edge")
    assert (config.faults, config.realtime) == (FaultLimits(), Realtime())
    assert config.publish.endpoint == "tcp://127.0.0.1:9872"
    assert config.offsets_path == tmp_path / "daemon.offsets.toml"
    assert config.warnings == ()


def test_every_setting_arrives(tmp_path):
    text = """model = "rig.vsm"
    offsets = "/var/lib/vsense/offsets.toml"
    sensor = [{name="LASER", input=[2, 3], gain=4, volts_per_unit=-2, offset=0.1, range=[-1, 1]}]
    adc = {data_rate=2000, drdy="Poll", buffer=true, vref=2.048, spi_bus=1, spi_hz=1e6}
    pins = {drdy=5, pdwn=false}
    faults = {max_gap=0.1, stuck_time=0, mismatch=8, stuck_band=2}
    realtime = {priority=10, cpus=2, lock_memory=false}
    """
    config = read_config(rig.write_config(tmp_path, text, models.tone(sample_rate=500.0)))
    wiring = config.wiring
    assert (wiring.inputs, config.sensors) == ((Input(2, 3, 4),), (WiredSensor(-2, 0.1, (-1, 1)),))
    assert (wiring.drdy, wiring.buffer, wiring.vref, wiring.spi_bus) == ("poll", True, 2.048, 1)
    assert (wiring.pins, config.plan.data_rate) == (Pins(drdy=5, pdwn=None), 2000)
    assert (config.faults, config.realtime) == (
        FaultLimits(0.1, 0, 8, 2),
        Realtime(10, (2,), False),
    )
    assert str(config.offsets_path) == "/var/lib/vsense/offsets.toml"


def test_sensors_are_matched_by_name_not_by_order(tmp_path):
    config = read_config(rig.write_config(tmp_path, sensors(2), models.echo(2)))
    assert config.wiring.inputs == (Input(0), Input(1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SENSOR, "the key 'model' is missing"),
        (SMALLEST.replace("rig.vsm", "other.vsm"), "model: .*other.vsm does not exist"),
        ('model = "rig.vsm"', r"add a \[\[sensor\]\] table for the model's 'laser'"),
        (SMALLEST.replace("laser", "lazer"), r"sensor\[1\].name: .*did you mean 'laser'"),
        (SMALLEST + SENSOR, r"sensor\[2\].name: 'laser' is already wired by sensor\[1\]"),
        (SMALLEST + "gian = 2", "did you mean 'gain'"),
        (SMALLEST + "gain = 3", r"sensor\[1\]: the gain must be one of"),
        (SMALLEST + "range = [3, 1]", r"range: expected \[low, high\]"),
        (SMALLEST + "range = [6, 7]", "range: .*cannot read"),
        (SMALLEST + "offset = 2500", "offset: must be below 10"),
        (SMALLEST.replace("input = 0", "input = 8"), "input: must be at most 7"),
        (SMALLEST.replace("input = 0", "input = [1, 1]"), "against itself"),
        (SMALLEST.replace("input = 0", "input = []"), "input: expected one pin"),
        (SMALLEST.replace("unit = 1", "unit = 0"), "volts_per_unit: must not be zero"),
        (SMALLEST + "[adc]\ndata_rate = 500", "adc.data_rate: "),
        (SMALLEST + "[adc]\nvref = 5", "adc: vref must be"),
        (SMALLEST + "[adc]\ndrdy = 'irq'", "adc.drdy: unknown value"),
        (SMALLEST + "[pins]\ncs = 17", "pins: drdy and cs are both on BCM 17"),
        (SMALLEST + "[pins]\ndrdy = false", "pins.drdy: expected a number"),
        (SMALLEST + "[faults]\nmismatch = 1", "noise alone"),
        (SMALLEST + "[realtime]\npriority = 100", "priority: must be at most 99"),
        (SMALLEST + "[publish]\nbatch = 0", "publish.batch"),
        (SMALLEST + "[daq]\nrate = 5000", "daq.rate: .*cannot sample"),
        (SMALLEST + "[daq]\npath = '-'", "daq: the key 'kind' is missing"),
        (SMALLEST + "[daq]\nkind = 'mcc'", "daq.kind: .*did you mean 'mcc172'"),
        (SMALLEST + "iepe = true", 'iepe: is only for kind = "mcc172"'),
        (SMALLEST + "quantity = 'strain'", "quantity: .*measures displacement"),
        (SMALLEST + PIPE + "[adc]\nvref = 2", 'adc: is only for kind = "ads1256"'),
        (SMALLEST + PIPE + "baud = 9600", "daq.baud: .*need at least 160000"),
        (SMALLEST + PIPE.replace("8000", "1e7"), "daq.rate: is too far"),
        (SMALLEST.replace("put = 0", "put = 1") + PIPE, "input: .*channels 0 to 0, not 1"),
        (SMALLEST + "[daq]\nkind = 'mcc172'\nrate = 51200\nboards = [0, 1, 2, 3]", "38400"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    path = rig.write_config(tmp_path, text)
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{message}"):
        read_config(path)


def test_two_sensors_on_one_input_are_refused(tmp_path):
    text = sensors(2).replace("input = 1", "input = 0")
    with pytest.raises(InputError, match=r"input: .*already"):
        read_config(rig.write_config(tmp_path, text, models.echo(2)))


def test_a_rate_that_the_chip_cannot_reach_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"daemon.toml: model: .*5 channels"):
        read_config(rig.write_config(tmp_path, sensors(5), models.echo(5)))


@pytest.mark.parametrize(
    ("text", "model", "warning"),
    [
        (sensors(2), models.echo(2), "ms apart"),
        (
            SMALLEST + "[adc]\ndata_rate = 7500",
            models.tone(sample_rate=500.0, adc_data_rate=500.0),
            "data rate of 500, not 7500",
        ),
        (SMALLEST + "offset = 2.5\ngain = 4", None, "laser rests at 2.5 V, outside"),
        (SMALLEST + SENSOR.replace("laser", "lazer"), None, "no sensor 'lazer'"),
        (SMALLEST + PIPE.replace("8000", "500"), None, "true up to 200 Hz"),
        (SMALLEST + PIPE + "path = '/dev/ttyACM0'", None, "no framing"),
        (SMALLEST + "[daq]\nkind = 'mcc172'\nrate = 1000", None, "AC coupled at about 0.78 Hz"),
    ],
)
def test_a_doubtful_setting_is_warned_of(tmp_path, text, model, warning):
    (found,) = read_config(rig.write_config(tmp_path, text, model)).warnings
    assert warning in found


def test_the_example_passes_the_check(tmp_path, capsys):
    save_model(models.tone(), tmp_path / "rig.vsm")
    example = str(ROOT / "examples/daemon.toml")
    assert main(["run", "--config", example, "--model", f"{tmp_path}/rig.vsm", "--check"]) == 0
    assert "is valid: laser at 1000 Hz" in capsys.readouterr().out


def test_the_check_fails_on_a_damaged_model(tmp_path, capsys):
    path = rig.write_config(tmp_path)
    (tmp_path / "rig.vsm").write_bytes((tmp_path / "rig.vsm").read_bytes()[:-1])
    assert main(["run", "--config", str(path), "--check"]) == 1
    assert "rig.vsm: damaged" in capsys.readouterr().err

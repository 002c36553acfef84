"""What the monitor's config refuses, and what it says."""

import pytest

from tests.edge.monitor.station import EVENTS, FATIGUE, WELD, alarm, write_config
from vsense import VsenseError, save_model
from vsense.cli import main
from vsense.monitor.config import read_monitor_config

MQTT = '[mqtt]\nhost = "127.0.0.1"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[alarms]]", "did you mean 'alarm'"),
        ("bands = [2, 20]", "summary.bands: expected pairs"),
        ("bands = [[20, 2]]", "must rise"),
        ("bands = [[20, 80]]", "reaches above 50 Hz"),
        (EVENTS.replace("f0", "f1"), "no channel is named 'f1'"),
        (EVENTS + "release = 11", "event[1].release: must be at most 10"),
        (FATIGUE.replace("weld", "f0"), "needs a stress, but 'f0' is in 'N'"),
        (FATIGUE.replace("71", "71e6"), "fatigue[1]: a detail category is in MPa"),
        (FATIGUE.replace("detail = 71", "curve = {ranges = [90, 45], cycles = [1, 8]}"), "in Pa"),
        (FATIGUE * 2, "two have the name 'weld'"),
        (alarm("a", "rms", above=1), "the key 'channel' is missing"),
        (alarm("a", "rms", channel='"f0"'), "either `above` or `below`"),
        (alarm("a", "rms", channel='"f0"', above=1, clear=2), "clear: must be at most 1"),
        (alarm("a", "good", below=90), "below: must be at most 1"),
        (alarm("a/b", "silence", above=5), "without / + or #"),
        (alarm("a", "damage", channel='"weld"', above=0.5), "there is no [[fatigue]] for 'weld'"),
        (EVENTS + alarm("a", "event_peak", channel='"f0"', above=5), "below the threshold"),
        ("[record]\npre = 5", "no [[alarm]] has record = true"),
        ('[mqtt]\nhost = "mqtt://127.0.0.1:1883"', "without scheme or port"),
        (MQTT + 'password = "x"', "did you mean 'password_file'"),
        (MQTT + 'ca_file = "monitor.toml"', "ca_file: cannot be read as a PEM"),
        (MQTT + 'ca_file = "monitor.toml"\ntls = false', "yet a certificate"),
        ('[prometheus]\nlisten = "9874"', "ADDRESS:PORT"),
        (alarm("a", "stiffness", below=0.9), "stiffness"),
    ],
)
def test_refusals(tmp_path, capsys, text, cause):
    save_model(WELD, model := tmp_path / "rig.vsm")
    config = write_config(tmp_path, text)
    assert main(["monitor", "--config", str(config), "--check", "--model", str(model)]) == 1
    error = capsys.readouterr().err
    assert error.startswith(f"vsense: {config}: ") and cause in error


def test_metrics_cannot_share_the_monitors_own_port(tmp_path):
    (path := tmp_path / "monitor.toml").write_text('[prometheus]\nlisten = "0.0.0.0:9874"')
    with pytest.raises(VsenseError, match=r"prometheus.listen: port 9874 is taken by \[publish\]"):
        read_monitor_config(path)


def test_nothing_is_served_or_sent_unless_asked_for(tmp_path):
    (path := tmp_path / "monitor.toml").touch()
    config = read_monitor_config(path)
    assert (config.mqtt, config.prometheus, config.record, config.warnings) == (
        None,
        None,
        None,
        (),
    )
    assert config.state == tmp_path / "monitor.state"

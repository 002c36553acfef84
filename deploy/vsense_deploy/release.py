"""What a Pi needs to run a config: code, units, model, keys, and the config pointed at them."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import tomlkit

import vsense
from vsense.daemon.config import Config, read_config
from vsense.errors import MissingExtra
from vsense.support.files import bundled
from vsense.support.settings import Table, read_settings
from vsense.wire.endpoints import local_address
from vsense_deploy.libraries import Library, libraries_for
from vsense_deploy.monitoring import monitor_files
from vsense_deploy.remote import package_files

MODEL = "model.vsm"
SECRET_KEY = "keys/pi.key_secret"
OFFSETS = "/var/lib/vsense/offsets.toml"  # belongs to the Pi, and outlives every release

_FIFO = "/run/vsense/samples, a FIFO that it makes itself"
_UNITS = ("vsense.service", "vsense-record.service", "vsense-monitor.service", "vsense.sysusers")


@dataclass(frozen=True)
class Release:
    files: dict[str, bytes]
    libraries: tuple[Library, ...]
    warnings: tuple[str, ...] = ()

    def digest(self, *context: str) -> str:
        """Equal for two releases that would be the same on the Pi."""
        hashes = {name: hashlib.sha256(data).digest() for name, data in self.files.items()}
        return hashlib.sha256(repr((sorted(hashes.items()), context)).encode()).hexdigest()[:12]


def make_release(
    config_path: Path,
    model_path: Path | None = None,
    monitor: Path | None = None,
    station: str = "",
) -> Release:
    """Raises `InputError` for whatever the daemon or the monitor itself would refuse."""
    config = read_config(config_path, model_path)
    _require_reachable(read_settings(config_path, "daemon config"))
    assert config.model_path
    files = _software() | {
        "config.toml": _relocated(config_path, config).encode(),
        "record.env": _recorder_settings(config).encode(),
        MODEL: config.model_path.read_bytes(),
    }
    if config.publish.secret_key:
        files[SECRET_KEY] = config.publish.secret_key.read_bytes()
    warnings = tuple(_warnings(config))
    if monitor:
        shipped, monitoring, more = monitor_files(monitor, station, config, SECRET_KEY)
        files |= shipped | (_pure_python("paho-mqtt") if monitoring.mqtt else {})
        warnings += tuple(f"with {monitor}, {warning}" for warning in (*monitoring.warnings, *more))
    if "daqhats" in config.wiring.modules:  # it has no wheel, so the copy here is sent
        try:
            files |= _pure_python("daqhats")
        except metadata.PackageNotFoundError:
            raise MissingExtra("deploying for an MCC 172", "mcc") from None
    return Release(files, libraries_for(config.wiring.modules), warnings)


def _require_reachable(top: Table) -> None:
    """The service has no standard input, and the config's folder stays behind."""
    table = top.table("daq")
    if table.text("kind", "").lower() == "pipe" and not table.text("path", "-").startswith("/"):
        table.fail("path", f"the service cannot read this; name a serial device, or {_FIFO}")


def _warnings(config: Config) -> Iterator[str]:
    yield from (*config.warnings, *config.publish.warnings)
    if config.offsets_path and config.offsets_path.exists():
        yield f"{config.offsets_path} is not shipped: run `sudo vsense zero` on the Pi"
    if re.match(r"ipc://(/var)?/tmp/", config.publish.endpoint):
        yield "no subscriber can see the service's private /tmp: use ipc:///run/vsense/NAME"
    if re.match(r"(/var)?/(tmp|home|root)/", getattr(config.wiring, "path", "")):
        yield f"the service cannot see {config.wiring.name}: use {_FIFO}"


def _software() -> dict[str, bytes]:
    """This very vsense, be it a checkout or an installed wheel, and the recorder's npTDMS."""
    code = package_files(vsense)
    return {
        **{f"code/{name}": content for name, content in code.items()},
        **_pure_python("nptdms"),
        **{f"systemd/{name}": bundled(f"systemd/{name}").read_bytes() for name in _UNITS},
        "launch.sh": Path(__file__).with_name("launch.sh").read_text(encoding="utf-8").encode(),
    }


def _pure_python(package: str) -> dict[str, bytes]:
    """A library as installed here, with its version and licence."""
    return {
        f"code/{file.as_posix()}": file.read_binary()
        for file in metadata.files(package) or ()
        if not {"..", "__pycache__", "test"} & set(file.parts)
    }


def _relocated(path: Path, config: Config) -> str:
    table = read_settings(path, "daemon config")
    values = table.values | {"model": MODEL, "offsets": OFFSETS}
    if config.publish.secret_key:
        keys = {"secret_key": SECRET_KEY, "allowed_clients": list(config.publish.allowed_clients)}
        values["publish"] = table.table("publish").values | keys
    return (
        f"# Written by `vsense deploy`. Edit your own copy and deploy it.\n{tomlkit.dumps(values)}"
    )


def _recorder_settings(config: Config) -> str:
    """An EnvironmentFile that leads vsense-record.service to the daemon's socket."""
    endpoint = re.sub(r'(["\\`$])', r"\\\1", local_address(config.publish.endpoint))
    key = f"/opt/vsense/current/{SECRET_KEY}"
    keys = f"--server-key {key} --secret-key {key}" if config.publish.secret_key else ""
    return f'ENDPOINT="{endpoint}"\nKEYS="{keys}"\n'

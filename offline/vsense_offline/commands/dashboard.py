"""Plot one Pi, several, or a recording in a browser on this computer.

The page shows forces and responses with their stated error, spectra and a spectrogram, alarms,
events, hits, damage, the stiffness trend, the moving structure, and each Pi's health. Hover over a
plot to read it, and press the space bar to pause. It needs no internet.

    vsense dashboard pi --monitor pi:9874
    vsense dashboard run.tdms --config monitor.toml
    vsense dashboard estimates.csv --model rig.vsm
"""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from vsense.commands.subscribing import add_subscriber_arguments, notify, subscribe
from vsense.errors import InputError
from vsense.model.file import load_model
from vsense.subscribe.subscriber import Subscriber
from vsense.wire.endpoints import connect_address
from vsense_offline.signals import ReadOptions, add_read_arguments, read_options
from vsense_offline.view.pairing import host
from vsense_offline.view.server import DEFAULT_PORT

if TYPE_CHECKING:
    from vsense_offline.view.recorded import RecordedStation

_LIKE_A_FILE = re.compile(
    r"(?i)(?!\w+://)(.*[/\\].+|.*\.(tdms|csv|tsv|txt|dat|asc|lvm|uff|unv|mat|npz|wav|xlsx|vsm|toml))"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (ENDPOINT [ENDPOINT ...] | FILE) [options]"
    add_subscriber_arguments(parser)
    add = parser.add_argument
    add(
        "--monitor",
        action="append",
        default=[],
        metavar="ENDPOINT",
        help="where `vsense monitor` publishes alarms and damage; once for each monitor",
    )
    add("--config", type=Path, metavar="FILE.toml", help="for a file: a monitor's config to apply")
    add("--model", type=Path, metavar="FILE.vsm", help="for a file: units, stated errors and band")
    add_page_arguments(parser)
    add_read_arguments(parser)


def add_page_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=int,
        help=f"the page's port on loopback (default: {DEFAULT_PORT}, or any if that is busy)",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> None:
    files = [name for name in args.endpoints if _is_file(name)]
    source = _open(Path(files[0]), args) if files else _subscribe(args)
    from vsense_offline.view.dashboard import Dashboard  # slow, so after the arguments are checked

    with Dashboard(source, args.port, monitors=args.monitor) as dashboard:
        dashboard.announce(open_browser=not args.no_browser)
        dashboard.wait(args.duration)


def _is_file(name: str) -> bool:
    """A mistyped file must not be taken for a host, nor a host for a file that shares its name."""
    return bool(_LIKE_A_FILE.fullmatch(name)) or ("." in name and Path(name).is_file())


def _open(path: Path, args: argparse.Namespace) -> "RecordedStation":
    if len(args.endpoints) > 1:
        raise InputError(f"{path}: a dashboard shows one file, or else streams; give it alone")
    if args.monitor or args.server_key or args.secret_key:
        raise InputError(f"{path}: --monitor and keys are for streams; for alarms, give --config")
    model, options = args.model and load_model(args.model), read_options(args)
    from vsense_offline.view.recorded import RecordedStation

    station = RecordedStation(path, args.config, model=model, options=options)
    for warning in station.warnings:
        notify(f"vsense: note: {warning}")
    return station


def _subscribe(args: argparse.Namespace) -> Subscriber:
    if args.config or args.model or read_options(args) != ReadOptions():
        raise InputError(
            f"there is no file {args.endpoints[0]}, and --config, --model and the options for "
            "reading need one; for a stream's alarms, give --monitor"
        )
    if set(map(connect_address, args.monitor)) & set(map(connect_address, args.endpoints)):
        raise InputError("--monitor needs the monitor's own port, as in pi:9874")
    both = argparse.Namespace(**vars(args) | {"endpoints": args.endpoints + args.monitor})
    if args.monitor and len(args.server_key or ()) == len(args.endpoints):
        both.server_key = args.server_key + _monitor_keys(args)  # unless their own keys follow
    return subscribe(both, on_event=lambda event: None)  # the page shows them


def _monitor_keys(args: argparse.Namespace) -> list[str]:
    """A monitor has the key of the daemon on its host or, failing that, in its place."""
    hosts = [host(endpoint) for endpoint in args.endpoints]
    places = [
        hosts.index(host(monitor)) if hosts.count(host(monitor)) == 1 else place % len(hosts)
        for place, monitor in enumerate(args.monitor)
    ]
    return [args.server_key[place] for place in places]

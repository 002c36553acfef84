"""Read the converter, run the model file and publish its estimates, until stopped.

The converter is an ADS1256, a pipe or serial port, a sound card or an MCC 172, as the config's
[daq] says; see docs/daemon.md. SIGTERM, Ctrl-C or the end of a pipe stops it. SIGHUP reads the
config and model file again, and keeps the old ones if the new ones are bad.
"""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from vsense.daemon.capacity import capacity
from vsense.daemon.config import Config, read_config
from vsense.daemon.lock import hold_bus
from vsense.daemon.notify import Notifier
from vsense.daemon.process import serve
from vsense.daemon.service import Daemon
from vsense.daq.kinds import real_host
from vsense.errors import VsenseError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, required=True, metavar="FILE", help="the daemon's TOML config"
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="instead of the config's model")
    parser.add_argument(
        "--check",
        action="store_true",
        help="check the config, model and speed, with no converter",
    )


def run(args: Namespace) -> None:
    read = partial(read_config, args.config, args.model)
    config = read()
    if args.check:
        return _check(config, args.config)
    with (
        hold_bus(config.wiring),
        Daemon(config, real_host(config.wiring), reread=read, notifier=Notifier()) as daemon,
    ):
        serve(daemon)


def _check(config: Config, path: Path) -> None:
    found = capacity(config)
    if found.hopeless:
        raise VsenseError(f"{path}: {found.shortfall}")
    for warning in filter(None, (*config.warnings, found.shortfall)):
        print(f"warning: {warning}")
    print(f"{path} is valid: {config.summary}")

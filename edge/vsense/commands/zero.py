"""Measure what each sensor gives at rest, and store it as that sensor's offset.

Stop the daemon and unload the structure first. The offsets go in a file of their own, which
the daemon reads when it starts; the config is left as it is.
"""

import os
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from vsense.daemon.config import INSTALLED_CONFIG, read_config
from vsense.daemon.lock import hold_bus
from vsense.daemon.offsets import OFFSETS_FILE, write_offsets
from vsense.daemon.zeroing import offsets_at_rest, sensor_volts
from vsense.daq.kinds import real_host
from vsense.errors import InputError
from vsense.support.columns import columns
from vsense.support.files import check_output

_LONGEST = 60  # s
_FEWEST_FRAMES = 10


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        default=INSTALLED_CONFIG,
        metavar="FILE",
        help="the daemon's config (default: %(default)s)",
    )
    parser.add_argument(
        "--duration", type=float, default=2.0, metavar="S", help="seconds to average (default: 2)"
    )
    parser.add_argument("--force", action="store_true", help="accept a sensor that is moving")


def run(args: Namespace) -> None:
    if not 0 < args.duration <= _LONGEST:
        raise InputError(f"--duration must be above 0 and at most {_LONGEST} s")
    config = read_config(args.config, zeroed=False)
    path = config.offsets_path
    assert path and config.model_path
    check_output(path, args.config, config.model_path, kind=OFFSETS_FILE)
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write in its folder; try with sudo")

    wiring, frames = config.wiring, round(args.duration * config.model.sample_rate)
    with hold_bus(wiring), closing(config.daq.source(real_host(wiring))) as source:
        volts = sensor_volts(config, source, max(frames, _FEWEST_FRAMES))
    offsets = offsets_at_rest(config, volts, force=args.force)
    write_offsets(path, offsets)

    rows = [
        [
            channel.name,
            f"{offsets[channel.name].volts:.6f} V",
            f"{spread:.2g} V",
            f"{spread / abs(sensor.volts_per_unit):.2g} {channel.unit}",
        ]
        for channel, sensor, spread in zip(
            config.model.sensors, config.sensors, volts.std(axis=0), strict=True
        )
    ]
    print(columns(["sensor", "offset", "noise (RMS)", "as measured quantity"], rows))
    print(f"Stored in {path}. Start the daemon to use them.")

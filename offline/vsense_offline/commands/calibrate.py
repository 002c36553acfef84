"""Fit a rig to its real structure and sensors, show before and after, and write a new rig file.

Measured frequencies give stiffness and damping. A hammer or shaker test gives shapes, gains,
latencies and the model's error too. A record of the sensors alone, at work, gives frequencies,
damping, noise and the loads. A record at rest gives the noise.

  vsense calibrate rig.toml --frequencies 33.1 208 --damping 0.008 0.006 -o fitted.toml
  vsense calibrate rig.toml --tap hit.csv --quiet rest.csv -o fitted.toml
  vsense calibrate rig.toml --operating run.csv -o fitted.toml
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vsense.errors import InputError, suggestion
from vsense.model import Channel
from vsense.support.files import RIG_FILE, check_output
from vsense_offline.commands.calibrate_tables import show
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.sources import reduce_rig
from vsense_offline.rig.channels import SENSED
from vsense_offline.rig.rewrite import write_rig
from vsense_offline.rig.rig import Rig, read_rig
from vsense_offline.signals import (
    ReadOptions,
    add_read_arguments,
    open_recording,
    read_options,
    read_signals,
)
from vsense_offline.updating.findings import CalibratedRig
from vsense_offline.updating.from_frequencies import calibrate_frequencies
from vsense_offline.updating.from_operating import calibrate_operating
from vsense_offline.updating.from_quiet import calibrate_quiet
from vsense_offline.updating.from_tap import calibrate_tap
from vsense_offline.updating.inputs import NamedRecord


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("rig", type=Path, metavar="RIG", help="the rig file (.toml)")
    add("-o", "--output", type=Path, metavar="NEW", help="the rig file to write (default: none)")
    source = parser.add_mutually_exclusive_group().add_argument
    record: dict[str, Any] = {"type": Path, "metavar": "RECORD"}
    source("--frequencies", type=float, nargs="+", metavar="HZ", help="measured frequencies")
    source("--tap", action="append", help="forces and sensors in a test; repeat for more", **record)
    source("--operating", help="a recording of the sensors alone, at work", **record)
    add("--damping", type=float, nargs="+", metavar="RATIO", help="for each frequency, or for all")
    add("--modes", type=int, nargs="+", metavar="N", help="their elastic modes (default: found)")
    add("--hammer", metavar="FORCE", help="the test's only force (default: all that it holds)")
    add("--pin", action="store_true", help="give each measured mode its own frequency and damping")
    add("--quiet", help="a recording of the sensors at rest", **record)
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if not (args.frequencies or args.tap or args.operating or args.quiet):
        raise InputError(
            "nothing to calibrate from: give --frequencies, --tap, --operating or --quiet"
        )
    for option in ("damping", "modes"):
        if getattr(args, option) and not args.frequencies:
            raise InputError(f"--{option}: expected one value for each of the 0 --frequencies")
    before, options = read_rig(args.rig, complete=False), read_options(args)
    recordings = [path for path in (*(args.tap or ()), args.operating, args.quiet) if path]
    if args.output:
        check_output(args.output, args.rig, *recordings, *before.files(), kind=RIG_FILE)
    model, rig = reduce_rig(before), before
    options.check_names(item.name for item in (*model.sensors, *model.forces, *model.outputs))
    if args.output:
        check_output(args.output, *model.sources, kind=RIG_FILE)
    if args.quiet and args.tap:  # the noise first, so that the test does not count it as misfit
        rig = _shown(_quiet(args.quiet, rig, model, options))
    if args.frequencies:
        rig = _shown(
            calibrate_frequencies(rig, args.frequencies, args.damping, args.modes, args.pin)
        )
    if args.tap:
        records = [_read_tap(path, model, args.hammer, options) for path in args.tap]
        rig = _shown(calibrate_tap(rig, records, pin=args.pin))
    if args.operating:
        rig = _shown(calibrate_operating(rig, _read(args.operating, model.sensors, None, options)))
    if args.quiet and not args.tap:
        rig = _shown(_quiet(args.quiet, rig, model, options))
    if args.output:
        write_rig(before, rig, args.output)
    print(f"Wrote {args.output}" if args.output else "Nothing written; -o names a new rig file")


def _shown(result: CalibratedRig) -> Rig:
    show(result.findings, result.warnings, result.notes)
    return result.rig


def _quiet(path: Path, rig: Rig, model: LinearModel, options: ReadOptions) -> CalibratedRig:
    return calibrate_quiet(rig, _read(path, model.sensors, rig.sample_rate, options))


def _read_tap(
    path: Path, model: LinearModel, hammer: str | None, options: ReadOptions
) -> NamedRecord:
    """Every sensor, and those forces and outputs that the file has."""
    names, recording = [force.name for force in model.forces], open_recording(path, options)
    if hammer is not None and hammer not in names:
        raise InputError(f"--hammer: the rig has no force {hammer!r}; {suggestion(hammer, names)}")
    held = [name for name in names if recording.has(name, "sensor")]
    forces = [f for f in model.forces if f.name in ([hammer] if hammer else held or names[:1])]
    outputs = [o for o in model.outputs if o.quantity in SENSED and recording.has(o.name, "sensor")]
    return _read(path, (*forces, *model.sensors, *outputs), None, options)


def _read(
    path: Path, channels: Sequence[Channel], rate: float | None, options: ReadOptions
) -> NamedRecord:
    signals = read_signals(path, channels, rate, options)
    for note in signals.notes:
        print(f"Note: {note}", file=sys.stderr)
    named = dict(zip((channel.name for channel in channels), signals.values.T, strict=True))
    return NamedRecord(str(path), named, signals.rate)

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
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vsense.errors import InputError, suggestion
from vsense.support.files import RIG_FILE, check_output
from vsense_offline.commands.calibrate_tables import show
from vsense_offline.experiments.frfs import FrfTest
from vsense_offline.experiments.record import NamedRecord
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.sources import reduce_rig
from vsense_offline.rig.channels import SENSED
from vsense_offline.rig.rewrite import write_rig
from vsense_offline.rig.rig import Rig, read_rig
from vsense_offline.signals import ReadOptions, add_read_arguments, read_options
from vsense_offline.signals.frfs import holds_frfs, read_frfs
from vsense_offline.updating.findings import CalibratedRig
from vsense_offline.updating.from_frequencies import calibrate_frequencies
from vsense_offline.updating.from_operating import calibrate_operating
from vsense_offline.updating.from_quiet import calibrate_quiet
from vsense_offline.updating.from_tap import calibrate_tap

FRF_OVERSAMPLING = 2.56  # the rate of the record that stands for FRFs, over their top frequency


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("rig", type=Path, metavar="RIG", help="the rig file (.toml)")
    add("-o", "--output", type=Path, metavar="NEW", help="the rig file to write (default: none)")
    source = parser.add_mutually_exclusive_group().add_argument
    record: dict[str, Any] = {"type": Path, "metavar": "RECORD"}
    source("--frequencies", type=float, nargs="+", metavar="HZ", help="measured frequencies")
    source("--tap", action="append", help="a test with forces, or FRFs; repeat for more", **record)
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
    before = read_rig(args.rig, complete=False)
    options = read_options(args)
    recordings = [path for path in (*(args.tap or ()), args.operating, args.quiet) if path]
    if args.output:
        check_output(args.output, args.rig, *recordings, *before.files(), kind=RIG_FILE)
    rig = before
    model = reduce_rig(before)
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
        records = [r for path in args.tap for r in _read_tap(path, model, args.hammer, options)]
        rig = _shown(calibrate_tap(rig, records, pin=args.pin))
    if args.operating:
        record = _noted(NamedRecord.read(args.operating, options, model.sensors))
        rig = _shown(calibrate_operating(rig, record))
    if args.quiet and not args.tap:
        rig = _shown(_quiet(args.quiet, rig, model, options))
    if args.output:
        write_rig(before, rig, args.output)
    print(f"Wrote {args.output}" if args.output else "Nothing written; -o names a new rig file")


def _shown(result: CalibratedRig) -> Rig:
    show(result.findings, result.warnings, result.notes)
    return result.rig


def _quiet(path: Path, rig: Rig, model: LinearModel, options: ReadOptions) -> CalibratedRig:
    record = NamedRecord.read(path, options, model.sensors, rate=rig.sample_rate)
    return calibrate_quiet(rig, _noted(record))


def _read_tap(
    path: Path, model: LinearModel, hammer: str | None, options: ReadOptions
) -> Iterator[NamedRecord]:
    """Every sensor, and those forces and outputs that the file has. FRFs give a record a force."""
    names = [force.name for force in model.forces]
    if hammer is not None and hammer not in names:
        raise InputError(f"--hammer: the rig has no force {hammer!r}; {suggestion(hammer, names)}")
    if not (names and holds_frfs(path, options.sheet)):
        forces = [force for force in model.forces if hammer in (None, force.name)]
        outputs = [output for output in model.outputs if output.quantity in SENSED]
        yield _noted(NamedRecord.read(path, options, model.sensors, forces + outputs))
        return
    found, notes = read_frfs(path, model.sensors, model.forces, options, hammer)
    for force, (hz, frfs, coherence) in found.items():
        tested = FrfTest(path.name, 0, hz, frfs, coherence)
        test = tested.as_experiment(1, (hz[0], hz[-1]), 1.0, FRF_OVERSAMPLING * hz[-1])
        columns = zip([force, *(s.name for s in model.sensors)], test.values.T, strict=True)
        yield _noted(NamedRecord(path.name, dict(columns), test.rate, tuple(notes)))


def _noted(record: NamedRecord) -> NamedRecord:
    for note in record.notes:
        print(f"Note: {note}", file=sys.stderr)
    return record

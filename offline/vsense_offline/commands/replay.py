"""Run a model over a recording, from rest, and write its estimates as CSV or TDMS.

    vsense replay rig.vsm run.csv -o estimates.csv
    vsense replay rig.vsm scope.csv -o estimates.csv --column laser=CH1 --scale laser=2e-4

The recording is CSV or text, LVM, UFF58 or TDMS. Its columns are matched to the sensors by name,
and are in SI units unless the header gives a unit. A column named after a force or an output is
a reference: the estimate's error against it is printed. The last lines are a verdict.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from vsense.errors import InputError
from vsense.estimation.limits import FaultLimits
from vsense.model import Array, Model
from vsense.model.file import load_model
from vsense.support.columns import columns
from vsense.support.files import PAGE_FILE, check_output
from vsense_offline.replay.comparison import HEADER, Comparison
from vsense_offline.replay.output import estimates_writer, kind_of
from vsense_offline.replay.replay import Estimates, Replay
from vsense_offline.replay.zeroing import resting_offsets
from vsense_offline.signals import (
    Located,
    Recording,
    add_read_arguments,
    open_recording,
    read_options,
)
from vsense_offline.signals.options import ReadOptions
from vsense_offline.support.progress import progress

_PLOTTED_OUTPUTS = 6
LIMITS = {
    "max_gap": "the longest gap that is filled, in seconds",
    "stuck_time": "seconds without change that make a sensor STUCK; 0 for never",
    "stuck_band": "readings within ± X times the sensor's noise count as unchanged",
    "mismatch": "prediction error over its design that is a MISMATCH; 0 for never",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="made by `vsense build`")
    add("record", type=Path, metavar="RECORD", help="the recording; its content tells its format")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="the estimates: .csv or .tdms",
    )
    add("--plot", type=Path, metavar="FILE.html", help="plot the forces, and all with a reference")
    add("--std", action="store_true", help="add a column NAME_std: each value's standard error")
    add("--zero", metavar="[START:]END", help="subtract the mean of this quiet stretch, in seconds")
    add("--force", action="store_true", help="zero even on a stretch that is not quiet")
    add_read_arguments(parser)
    group = parser.add_argument_group("the daemon's fault limits")
    for name, text in LIMITS.items():
        usual, option = getattr(FaultLimits, name), f"--{name.replace('_', '-')}"
        group.add_argument(
            option, type=float, default=usual, metavar="X", help=f"{text} ({usual:g})"
        )


def run(args: argparse.Namespace) -> None:
    _check_outputs(args)
    model, options = load_model(args.model), read_options(args)
    options.check_names([*(sensor.name for sensor in model.sensors), *model.names])
    limits = FaultLimits(**{name: vars(args)[name] for name in LIMITS if name in args})
    offsets = _offsets(args, model, options) if vars(args).get("zero") else None
    recording = open_recording(args.record, options)
    sensors = recording.sensors(model)
    references = _references(recording, model, sensors)
    shown = sorted({*references, *(_plotted(model) if args.plot else ())})
    plotted = len(shown) if args.plot else 0
    comparisons = {index: Comparison(model.estimates[index], plotted) for index in shown}
    stream = recording.read([*sensors, *references.values()], model.sample_rate)

    replay, written = Replay(model, limits, offsets), 0
    writer = estimates_writer(args.output, model, vars(args).get("std", False))
    with writer as write, progress("Replaying", total=1) as bar:
        for rows in replay.run(stream):
            write(rows)
            written += len(rows.time)
            _compare(rows, comparisons, list(references))
            bar.update(recording.source.fraction - bar.n)
        stream.require_values(len(sensors))
        if not written:
            recording.source.fail(f"is too short: an estimate needs {model.lag + 1} samples")

    notes = recording.notes + [f"{args.record}: {note}" for note in replay.notes()]
    for note in notes:
        print(f"vsense: note: {note}", file=sys.stderr)
    verdict = replay.verdict()
    flagged = ", ".join(f"{count} {name}" for name, count in verdict.flagged.items())
    print(f"{args.output}: {verdict.rows} rows; flagged: {flagged or 'none'}")
    if references:
        print(columns(HEADER, [comparisons[index].finish() for index in references]))
    print(verdict)
    if args.plot:
        from vsense_offline.view.replay_page import write_plots  # bokeh loads slowly

        title = f"Replay of {args.record.name}"
        write_plots(args.plot, title, list(comparisons.values()), notes, verdict, model)


def _plotted(model: Model) -> list[int]:
    """The forces or, if there are none, the first outputs that are not a map's coordinates."""
    hidden = model.extras.get("map", {}).get("coordinates", ())
    outputs = [index for index, name in enumerate(model.names) if name not in hidden]
    return list(range(len(model.forces))) or outputs[:_PLOTTED_OUTPUTS]


def _check_outputs(args: argparse.Namespace) -> None:
    if args.plot and args.plot.resolve() == args.output.resolve():
        raise InputError(f"{args.plot}: the plot and the estimates need a file each")
    check_output(args.output, args.model, args.record, kind=kind_of(args.output))
    if args.plot:
        check_output(args.plot, args.model, args.record, kind=PAGE_FILE)


def _offsets(args: argparse.Namespace, model: Model, options: ReadOptions) -> Array:
    start, _, end = args.zero.rpartition(":")
    try:
        span = float(start or 0), float(end)
    except ValueError:
        raise InputError(f"--zero: expected seconds, as in 2 or 1.5:3, got {args.zero!r}") from None
    recording = open_recording(args.record, options)
    blocks = recording.read(recording.sensors(model), model.sample_rate)
    return resting_offsets(model, blocks, span, force=args.force)


def _references(recording: Recording, model: Model, sensors: list[Located]) -> dict[int, Located]:
    """By the estimate's index. One that the user did not ask for never stops the replay."""
    options, found = recording.options, {}
    asked = {*options.columns, *options.scales, *options.units}
    sensor_names = {sensor.name.casefold() for sensor in model.sensors}
    for index, channel in enumerate(model.estimates):
        name, group = channel.name, channel.quantity
        shared = name.casefold() in sensor_names
        required = name in asked and not shared
        if not (required or recording.has(name, group)):
            continue
        try:
            located = recording.locate(channel, group)
        except InputError as error:
            if required:
                raise
            cause = str(error).removeprefix(f"{recording.source.path}: ")
            recording.source.note(f"{name!r} is not compared: {cause}")
            continue
        if not (shared and located.column in (sensor.column for sensor in sensors)):
            found[index] = located
    return found


def _compare(rows: Estimates, comparisons: dict[int, Comparison], referenced: list[int]) -> None:
    references = dict(zip(referenced, rows.references.T, strict=True))
    absent = np.full(len(rows.time), np.nan)
    for index, comparison in comparisons.items():
        reference = references.get(index, absent)
        comparison.add(rows.time, rows.values[:, index], reference, rows.flags, rows.error_scale)

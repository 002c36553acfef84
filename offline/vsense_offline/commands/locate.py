"""List the hits in a recording: when, where and how hard.

    vsense locate rig.vsm run.csv
    vsense locate rig.vsm run.csv --json

The model file comes from a rig with a [locate] table. Columns are matched to its sensors by name,
as in `vsense replay`.
"""

import argparse
import json
import sys
from pathlib import Path

from vsense.errors import InputError
from vsense.flags import Flags
from vsense.locating.hit import Hit, HitPlace
from vsense.locating.places import HitPlaces
from vsense.model.file import load_model
from vsense.support.columns import columns
from vsense_offline.assessment.hits import LocatedHits, locate_hits
from vsense_offline.signals import add_read_arguments, read_options

HEADER = ("t (s)", "place", "peak (N)", "impulse (N·s)", "misfit", "remarks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="made by `vsense build` from a rig with [locate]")
    add("record", type=Path, metavar="RECORD", help="the recording; its content tells its format")
    add("--json", action="store_true", help="print everything as JSON")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    model = load_model(args.model)
    try:
        HitPlaces.of(model)
    except InputError as error:
        raise InputError(f"{args.model}: {error}") from None
    found = locate_hits(model, args.record, options=read_options(args))
    for warning in found.warnings:
        print(f"vsense: note: {warning}", file=sys.stderr)
    print(json.dumps(found.as_dict(), indent=2) if args.json else _text(found))


def _text(found: LocatedHits) -> str:
    lines = [f"Hits: {len(found.hits)}"]
    if found.hits:
        lines.append(columns(HEADER, map(_row, found.hits)))
    if found.unplaced:
        lines.append(f"Not placed: at {', '.join(f'{event.t:.3f}' for event in found.unplaced)} s")
    return "\n".join(lines)


def _row(hit: Hit) -> tuple[str, ...]:
    remarks = [f"{_where(other)} fits nearly as well" for other in hit.alternatives]
    if hit.contacts > 1:
        remarks.append(f"{hit.contacts} contacts")
    remarks += [str(flag.name).lower() for flag in Flags(hit.flags)]
    peak = f"at least {hit.peak:.4g}" if hit.at_least else f"{hit.peak:.4g}"
    cells = f"{hit.t:.4f}", _where(hit), peak, f"{hit.impulse:.3g}", f"{hit.misfit:.1%}"
    return *cells, "; ".join(remarks)


def _where(place: HitPlace) -> str:
    if place.point is None or place.radius is None:
        return str(place.place)
    point = ", ".join(f"{round(x, 4) + 0.0:g}" for x in place.point)
    return f"({point}) m ± {1e3 * place.radius:.0f} mm"

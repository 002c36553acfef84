"""Find the peak stress and the fatigue damage of every surface node, and list the hot spots.

    vsense map rig.vsm run.csv -o map.vtu --detail 71 --plot map.html

The rig needs a [map] table. The record holds the sensors' readings, or the estimates that this
model file made from them. Damage is counted only with --detail or --curve, on each node's
critical plane. Doubtful rows count, as they do in `vsense fatigue`.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from vsense.errors import InputError
from vsense.support.columns import columns
from vsense.support.files import PAGE_FILE, check_output
from vsense_offline.assessment.stress_map import map_stress
from vsense_offline.commands.fatigue import add_detail_arguments, read_detail
from vsense_offline.maps.stress_map import HotSpot, StressMap
from vsense_offline.maps.vtu import MAP_FILE, write_map
from vsense_offline.maps.wording import hot_spot_table, output_table
from vsense_offline.signals import add_read_arguments, read_options

_NO_CURVE = {"gamma_ff": 1.0, "gamma_mf": 1.0, "mean_stress": "none", "ultimate": None, "static": 0}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="built from a rig with a [map] table")
    add("record", type=Path, metavar="RECORD", help="a recording, or a replay's output")
    add("-o", "--output", type=Path, metavar="FILE.vtu", help="write the map, for ParaView")
    add_detail_arguments(parser, parser.add_mutually_exclusive_group())
    add("--plot", type=Path, metavar="FILE.html", help="a page with the coloured structure")
    add("--json", action="store_true", help="print the hot spots as JSON")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    counting = args.detail is not None or args.curve
    _check(args, counting)
    detail = read_detail(args) if counting else None
    found = map_stress(args.model, args.record, detail, options=read_options(args))
    if args.output:
        write_map(args.output, found)
    if args.plot:
        from vsense_offline.view.map_page import write_map_page  # bokeh loads slowly

        write_map_page(args.plot, f"Stress map of {args.record.name}", found)
    for warning in found.warnings:
        print(f"vsense: note: {warning}", file=sys.stderr)
    if args.json:
        print(json.dumps(_figures(found), indent=2))
        return
    print(columns(*hot_spot_table(found)))
    print("\nTo watch them live, add these to the rig:")
    for spot in found.hot_spots:
        print(f"\n{output_table(spot)}")


def _check(args: argparse.Namespace, counting: bool) -> None:
    for name, usual in _NO_CURVE.items():
        if not counting and getattr(args, name) != usual:
            raise InputError(f"--{name.replace('_', '-')} needs --detail or --curve")
    if args.output and args.output.suffix.lower() != ".vtu":
        raise InputError(f"{args.output}: the map is a VTU file; end its name with .vtu")
    if args.output and args.plot and args.output.resolve() == args.plot.resolve():
        raise InputError(f"{args.plot}: the page and the map need a file each")
    for path, kind in ((args.output, MAP_FILE), (args.plot, PAGE_FILE)):
        if path:
            check_output(path, args.model, args.record, kind=kind)


def _figures(found: StressMap) -> dict[str, Any]:
    history = found.history
    return {
        "nodes": len(found.nodes),
        "counted_seconds": int(history.seen.sum()) / history.rate,
        "doubtful_seconds": int(history.doubtful.sum()) / history.rate,
        "excluded_share": history.excluded_share,
        "curve": found.detail and found.detail.curve.name,
        "hot_spots": [_hot_spot(spot) for spot in found.hot_spots],
        "warnings": found.warnings,
    }


def _hot_spot(spot: HotSpot) -> dict[str, Any]:
    own = {name: value for name, value in vars(spot).items() if name != "fatigue"}
    counted = spot.fatigue.figures() if spot.fatigue else {"damage": None}
    return own | {"output": output_table(spot)} | counted

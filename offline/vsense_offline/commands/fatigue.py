"""Count the stress cycles in a recording or a replay's output, and sum their fatigue damage.

    vsense fatigue estimates.csv --channel weld --detail 71
    vsense fatigue run.tdms run.0002.tdms --channel weld --curve bolt.toml --plot fatigue.html
    vsense fatigue gauge.csv --channel gauge --detail 71 --modulus 210e9
    vsense fatigue tower.csv --channel moment --slope 4 --cycles 600

Rainflow counting by ASTM E1049, with the residue as half cycles, then Miner's sum. Stresses are
in Pa unless the file gives a unit. Flagged rows are counted, and their damage is also given
apart. With --slope, it gives the damage-equivalent load of any channel for each interval instead.
"""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from vsense.derived.curves import eurocode_curve
from vsense.derived.detail import MEAN_CORRECTIONS, Detail
from vsense.derived.equivalent import USUAL_INTERVAL
from vsense.derived.totals import BIN_EDGES
from vsense.errors import InputError
from vsense.model.file import load_model
from vsense.monitor.rules import read_curve
from vsense.support.files import PAGE_FILE, check_output
from vsense_offline.assessment.equivalent import equivalent_loads
from vsense_offline.assessment.fatigue import FatigueReport, assess_fatigue
from vsense_offline.assessment.tables import as_text, table
from vsense_offline.assessment.wording import basis_lines, fatigue_lines
from vsense_offline.signals import add_read_arguments, read_options

_FOR_DAMAGE_ALONE = "modulus shear gamma_ff gamma_mf mean_stress ultimate static std plot"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="several are counted in this order")
    add("--channel", required=True, metavar="NAME", help="the stress, strain or load")
    curves = parser.add_mutually_exclusive_group(required=True)
    curve = curves.add_argument
    curve("--slope", type=float, metavar="M", help="give damage-equivalent loads for this slope")
    add_detail_arguments(parser, curves)
    add("--cycles", type=float, metavar="N", help="of that load in an interval (one a second)")
    add("--interval", type=float, metavar="S", help=f"for each such load ({USUAL_INTERVAL:g})")
    add("--modulus", type=float, metavar="PA", help="Young's modulus, if the channel is a strain")
    add("--shear", action="store_true", help="use the detail's curve for shear stress")
    add("--model", type=Path, metavar="FILE.vsm", help="take the stated error from this model")
    add("--std", type=float, metavar="PA", help="or give it: the RMS error of the stress")
    add("--plot", type=Path, metavar="FILE.html", help="a report, by which to check the life")
    add("--json", action="store_true", help="print the figures and the histogram as JSON")
    add_read_arguments(parser)


def add_detail_arguments(parser: argparse.ArgumentParser, curves: Any) -> None:
    """The options for `read_detail`. Those that choose the curve go in the group `curves`."""
    add = parser.add_argument
    curve = curves.add_argument
    curve("--detail", type=float, metavar="MPA", help="a Eurocode 3 detail category, such as 71")
    curve("--curve", type=Path, metavar="FILE.toml", help="an S-N curve of your own")
    add("--gamma-ff", type=float, default=1.0, metavar="X", help="partial factor on the load (1)")
    add("--gamma-mf", type=float, default=1.0, metavar="X", help="and on the strength (1)")
    add("--mean-stress", choices=MEAN_CORRECTIONS, default="none", help="a correction (none)")
    add("--ultimate", type=float, metavar="PA", help="the tensile strength, for goodman and gerber")
    add("--static", type=float, default=0.0, metavar="PA", help="a steady stress to add to means")


def run(args: argparse.Namespace) -> None:
    if args.slope is not None:
        _print_equivalent_loads(args)
        return
    if args.cycles is not None or args.interval is not None:
        raise InputError("--cycles and --interval are for damage-equivalent loads: give --slope")
    if args.plot:
        check_output(args.plot, *args.files, kind=PAGE_FILE)
    report = assess_fatigue(
        args.files,
        args.channel,
        read_detail(args),
        model=args.model and load_model(args.model),
        std=args.std,
        modulus=args.modulus,
        options=read_options(args),
        history=bool(args.plot),
    )
    _print_notes(report.warnings)
    if args.json:
        print(json.dumps(_figures(report), indent=2))
    else:
        lines = fatigue_lines(report) + basis_lines(report)
        print("\n".join(f"{label:<24}{value}" for label, value in lines))
    if args.plot:
        from vsense_offline.view.fatigue_page import write_fatigue_page  # bokeh loads slowly

        title = f"Fatigue of {args.channel} in {args.files[0].name}"
        write_fatigue_page(args.plot, title, report, args.model)


def _print_equivalent_loads(args: argparse.Namespace) -> None:
    usual = argparse.ArgumentParser()
    add_arguments(usual)
    for name in _FOR_DAMAGE_ALONE.split():
        if getattr(args, name) != usual.get_default(name):
            raise InputError(f"--{name.replace('_', '-')} needs --detail or --curve, not --slope")
    report = equivalent_loads(
        args.files,
        args.channel,
        args.slope,
        args.cycles,
        interval=USUAL_INTERVAL if args.interval is None else args.interval,
        model=args.model and load_model(args.model),
        options=read_options(args),
    )
    _print_notes(report.warnings)
    if args.json:
        print(json.dumps(asdict(report), indent=2))
    else:
        print(as_text(*table("equivalent", report.equivalent)))


def _print_notes(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        print(f"vsense: note: {warning}", file=sys.stderr)


def read_detail(args: argparse.Namespace) -> Detail:
    shear = getattr(args, "shear", False)
    if args.curve and shear:
        raise InputError("--shear chooses among the Eurocode's curves, so it needs --detail")
    curve = read_curve(args.curve) if args.curve else eurocode_curve(args.detail, shear)
    return Detail(curve, args.gamma_ff, args.gamma_mf, args.mean_stress, args.ultimate, args.static)


def _figures(report: FatigueReport) -> dict[str, Any]:
    totals = report.totals
    histogram = [
        {"from": BIN_EDGES[i], "to": BIN_EDGES[i + 1]}
        | {"cycles": totals.bin_cycles[i], "damage": totals.bin_damage[i]}
        for i in np.flatnonzero(totals.bin_cycles)
    ]
    return {
        "channel": report.channel,
        **report.figures(),
        "std": report.std,
        "modulus": report.modulus,
        **asdict(report.detail),
        "warnings": report.warnings,
        "histogram": histogram,
    }

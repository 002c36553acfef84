"""List the events in a recording or a replay's output, with its summaries, alarms and damage.

    vsense events estimates.csv --channel hammer --threshold 20
    vsense events run.tdms --config monitor.toml -o tables

The config is that of `vsense monitor`, and the results are those that it gives live. Nothing is
sent to a broker, and the live counts are not touched.
"""

import argparse
import json
import math
import sys
from dataclasses import asdict, replace
from pathlib import Path

from vsense.derived.events import EventRule
from vsense.derived.plan import MonitorPlan
from vsense.errors import InputError
from vsense.model.file import load_model
from vsense.monitor.config import read_monitor_plan
from vsense_offline.assessment.events import MonitorReport, monitor_recording
from vsense_offline.assessment.tables import as_text, check_tables, tables, write_tables
from vsense_offline.signals import add_read_arguments, read_options

_ROWS_SHOWN = 40
_TITLES = {"states": "States at the end", "equivalent": "Damage-equivalent loads"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a recording, or what `vsense replay` wrote")
    add("--config", type=Path, metavar="FILE.toml", help="a monitor's config")
    add("--channel", metavar="NAME", help="or just one channel")
    add("--threshold", type=float, metavar="LEVEL", help="and the size (SI) that makes an event")
    add("--model", type=Path, metavar="FILE.vsm", help="take units and stated errors from this")
    add("-o", "--output", type=Path, metavar="FOLDER", help="write every table there, as CSV")
    add("--json", action="store_true", help="print everything as JSON")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    plan, model = _plan(args), args.model and load_model(args.model)
    if args.output:
        check_tables(args.output, args.file)
    report = monitor_recording(args.file, plan, model=model, options=read_options(args))
    for warning in report.warnings:
        print(f"vsense: note: {warning}", file=sys.stderr)
    if args.output:
        write_tables(args.output, report)
    print(json.dumps(asdict(report), indent=2) if args.json else _text(report, plan))


def _plan(args: argparse.Namespace) -> MonitorPlan:
    quick = [args.channel is not None, args.threshold is not None]
    if args.config and not any(quick):
        return read_monitor_plan(args.config)
    if args.config or not all(quick):
        raise InputError("give either --config, or --channel and --threshold")
    if not 0 < args.threshold < math.inf:
        raise InputError(f"--threshold must be above 0, got {args.threshold:g}")
    rule = EventRule(args.channel, args.threshold, args.threshold / 2)
    return MonitorPlan(channels=(args.channel,), events=(rule,), source=str(args.file))


def _text(report: MonitorReport, plan: MonitorPlan) -> str:
    last = {message["name"]: message for message in report.damage}
    found = tables(replace(report, damage=list(last.values())))
    asked = {
        "summaries": not (plan.events or plan.alarms or plan.fatigue or plan.equivalent),
        "events": plan.events,
        "alarms": plan.alarms,
        "states": plan.alarms,
        "damage": plan.fatigue,
        "equivalent": plan.equivalent,
    }
    seconds = sum(summary["duration"] for summary in report.summaries)
    good = sum(summary["duration"] * summary["good"] for summary in report.summaries)
    lines = [f"{seconds:g} s in {len(report.summaries)} intervals, {good / seconds:.1%} good"]
    for name, (header, rows) in found.items():
        if asked[name]:
            more = f"; the first {_ROWS_SHOWN} follow, and -o writes all" * (
                len(rows) > _ROWS_SHOWN
            )
            lines.append(f"\n{_TITLES.get(name, name.capitalize())}: {len(rows)}{more}")
            lines += [as_text(header, rows[:_ROWS_SHOWN])] if rows else []
    return "\n".join(lines)

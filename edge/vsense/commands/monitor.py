"""Follow a daemon's stream, and publish summaries, events, alarms and fatigue damage.

    vsense monitor --config monitor.toml
    vsense monitor --config monitor.toml --check --model rig.vsm
    vsense monitor --config monitor.toml --backup counts.sqlite

They go out on ZeroMQ topics of the monitor's own, and to MQTT and Prometheus if the config asks.
`vsense events` applies the same config to a recording.
"""

import argparse
import logging
import math
import time
from dataclasses import replace
from pathlib import Path

from vsense.commands.subscribing import seconds, stop_signals
from vsense.model.file import load_model
from vsense.monitor.config import check_model, read_monitor_config
from vsense.monitor.hits import check_stream
from vsense.monitor.service import check_extras, open_monitor
from vsense.monitor.state import back_up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, default=Path("monitor.toml"), metavar="FILE", help="(monitor.toml)")
    add("--model", type=Path, metavar="FILE", help="also check the config against this model")
    add("--duration", type=seconds, metavar="S", help="stop after S seconds")
    add("--state", type=Path, metavar="FOLDER", help="the state folder, in place of the config's")
    add(
        "--unattended",
        action="store_true",
        help="if the state is damaged, report that and judge the alarms without it; do not exit",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--check", action="store_true", help="only check the config and the files that it names")
    add(
        "--backup",
        type=Path,
        metavar="FILE",
        help="only write a checked copy of the counts and alarm states; the monitor may be running",
    )


def run(args: argparse.Namespace) -> None:
    if args.backup:
        _back_up(args.state or read_monitor_config(args.config).state, args.backup)
        return
    config = read_monitor_config(args.config)
    config = replace(config, state=args.state or config.state)
    warnings = list(config.warnings)
    if args.model:
        model = load_model(args.model)
        warnings += check_model(config.plan, model)
        if config.locate:
            sensors = {sensor.name: sensor for sensor in model.sensors}
            check_stream(load_model(config.locate), sensors, model.sample_rate)
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.INFO)
    for warning in warnings:
        logging.getLogger("vsense").warning(warning)
    if args.check:
        check_extras(config)
        print(f"{args.config}: no fault found")
        if not args.model:
            print("Its channels and any alarm on stiffness were not checked: that needs --model.")
        return
    with stop_signals() as stopped, open_monitor(config, args.unattended) as monitor:
        end = time.monotonic() + (args.duration or math.inf)
        monitor.run(lambda: stopped() or time.monotonic() >= end)


def _back_up(folder: Path, target: Path) -> None:
    memory = back_up(folder, target)
    print(f"Wrote {target}")
    for name, totals in memory.totals.items():
        print(f"  {name}: damage {totals.damage:.4g}, counted in {totals.counted_seconds:.0f} s")

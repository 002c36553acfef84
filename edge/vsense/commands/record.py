"""Store a daemon's sensors, estimates and flags in TDMS files, until stopped.

The files are FILE.tdms, FILE.0002.tdms and so on. None is ever overwritten.

    vsense record tcp://pi:9872 -o run.tdms --duration 60
    vsense record tcp://pi:9872 -o run.tdms --rotate-time 3600 --budget 4GB
    vsense record tcp://pi:9872 -o hits.tdms --trigger shaker=0.5 --pre 1 --post 5
"""

import argparse
import math
import os
import re
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from vsense.commands.subscribing import (
    add_subscriber_arguments,
    notify,
    seconds,
    stop_signals,
    subscribe,
)
from vsense.errors import InputError, VsenseError
from vsense.recorder.recorder import Recorder
from vsense.recorder.series import Limits, Series
from vsense.recorder.trigger import Trigger
from vsense.subscribe.subscriber import Subscriber
from vsense.support.files import check_output
from vsense.wire.messages import Meta

_FLUSH_SECONDS = 0.25
_META_PATIENCE = 3.0  # seconds
_MAX_PRE = 60.0  # seconds; the history is held in memory
_MIN_BYTES = 100_000
_FILES_PER_BUDGET = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subscriber_arguments(parser, several=False)
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="FILE.tdms", help="the first file")
    add("--rotate-size", type=_size, metavar="SIZE", help="the most for one file, such as 100MB")
    add("--rotate-time", type=seconds, metavar="S", help="the most seconds of data in one file")
    add(
        "--budget",
        type=_size,
        metavar="SIZE",
        help="the most for all files of this name, earlier ones too; the oldest are DELETED",
    )
    add(
        "--trigger",
        type=_level,
        action="append",
        metavar="NAME=LEVEL",
        help="keep only events in which a channel's size reaches LEVEL (SI); may be repeated",
    )
    add("--pre", type=float, metavar="S", help="seconds kept before a trigger (default: 1)")
    add("--post", type=seconds, metavar="S", help="seconds kept after the last (default: 5)")


def run(args: argparse.Namespace) -> None:
    _check_name(args.output)
    series = Series(args.output, _limits(args), notify)
    recorder = Recorder(series, _trigger(args))
    with stop_signals() as stopped, subscribe(args, on_event=notify) as sub, closing(recorder):
        _record(sub, recorder, series, args.duration or math.inf, stopped)
        _await_meta(sub, recorder)
    (status,) = sub.status.values()
    if not (series.rows or stopped() or (args.trigger and status.received)):
        cause = "no `meta`" if status.received else "no estimate"
        raise VsenseError(f"nothing was recorded: {cause} came from {sub.endpoints[0]}")
    print(f"recorded {series.rows} rows; {status.lost} sample periods were lost")


def _record(
    subscriber: Subscriber,
    recorder: Recorder,
    series: Series,
    duration: float,
    stopped: Callable[[], bool],
) -> None:
    """The duration counts from the first estimate, and also bounds the wait for it."""
    (status,) = subscriber.status.values()
    started = flushed = time.monotonic()
    while not stopped() and time.monotonic() - started < duration:
        unheard = not status.received
        for message in subscriber.poll(0.05):
            recorder.take(message)
        now = time.monotonic()
        if unheard and status.received:
            started = now
        if now - flushed >= _FLUSH_SECONDS:
            recorder.write()
            series.flush()
            flushed = now


def _await_meta(subscriber: Subscriber, recorder: Recorder) -> None:
    deadline = time.monotonic() + _META_PATIENCE
    while recorder.waiting and time.monotonic() < deadline:
        for message in subscriber.poll(0.05):
            if isinstance(message, Meta):
                recorder.take(message)


def _check_name(path: Path) -> None:
    check_output(path)
    if path.suffix.lower() != ".tdms":
        raise InputError(f"{path}: name a .tdms file; `vsense export` makes CSV or UFF from it")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} is not writable")


def _limits(args: argparse.Namespace) -> Limits:
    total = args.budget or math.inf
    file = args.rotate_size or total / _FILES_PER_BUDGET
    if 2 * file > total:
        raise InputError("--budget must be at least twice --rotate-size: files are deleted whole")
    return Limits(file, args.rotate_time or math.inf, total)


def _trigger(args: argparse.Namespace) -> Trigger | None:
    if not args.trigger:
        if args.pre is not None or args.post is not None:
            raise InputError("--pre and --post need --trigger NAME=LEVEL")
        return None
    pre = 1.0 if args.pre is None else args.pre
    if not 0 <= pre <= _MAX_PRE:
        raise InputError(f"--pre must be from 0 to {_MAX_PRE:g} seconds, got {pre:g}")
    return Trigger(dict(args.trigger), pre, args.post or 5.0)


def _size(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*) ?(?:([kmgt])(i?))?b?", text.strip().lower())
    if found:
        number, prefix, binary = found.groups()
        size = float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
        if size >= _MIN_BYTES:
            return float(size)
    raise argparse.ArgumentTypeError(f"expected a size of 100kB or more, such as 2GB; got {text!r}")


def _level(text: str) -> tuple[str, float]:
    found = re.fullmatch(r"(.+?)\s*=\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)", text.strip())
    if not found or not float(found[2]):
        raise argparse.ArgumentTypeError(
            f"expected a channel and a level above 0, such as shaker=0.5; got {text!r}"
        )
    return found[1], float(found[2])

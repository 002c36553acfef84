"""Print live estimates: each channel's latest value, and its RMS and peak since the last print.

Losses, silences and restarts go to standard error as they happen. Stop with Ctrl-C.

    vsense watch tcp://127.0.0.1:9872
    vsense watch pi1 pi2 --channel shaker --duration 10
"""

import argparse
import math
import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from vsense.commands.subscribing import (
    add_subscriber_arguments,
    notify,
    printable,
    seconds,
    subscribe,
)
from vsense.errors import InputError, VsenseError
from vsense.flags import Flags
from vsense.subscribe.feed import Status
from vsense.subscribe.subscriber import Subscriber
from vsense.support.columns import columns
from vsense.wire.messages import Block, Estimate, Event, locate

_CLEAR = "\x1b[H\x1b[J"
_MAX_ESTIMATES = 100_000  # that one print summarises
_NOTABLE_SCALE = 2  # chance alone takes `error_scale` to about 1.4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subscriber_arguments(parser)
    parser.add_argument(
        "--channel", action="append", metavar="NAME", help="show only this one; may be repeated"
    )
    parser.add_argument(
        "--interval", type=seconds, default=1.0, metavar="S", help="between prints (default: 1)"
    )


def run(args: argparse.Namespace) -> None:
    deadline = time.monotonic() + (args.duration or math.inf)
    recent: deque[Event] = deque(maxlen=3)

    def on_event(event: Event) -> None:
        recent.append(event)
        notify(event)

    with subscribe(args, on_event=on_event) as subscriber:
        while (now := time.monotonic()) < deadline:
            gathered = _gather(subscriber, min(deadline, now + args.interval))
            parts = [
                _summary(endpoint, status, gathered[endpoint], args.channel)
                for endpoint, status in subscriber.status.items()
            ]
            if sys.stdout.isatty():
                parts = [_CLEAR + parts[0], *parts[1:], *(printable(str(e)) for e in recent)]
            print(*parts, sep="\n", end="\n\n", flush=True)
    if unheard := [endpoint for endpoint, s in subscriber.status.items() if not s.received]:
        raise VsenseError(f"no estimate came from {', '.join(unheard)}")


def _gather(subscriber: Subscriber, until: float) -> dict[str, deque[Estimate]]:
    """Each endpoint's estimates since its model last changed."""
    gathered = {e: deque[Estimate](maxlen=_MAX_ESTIMATES) for e in subscriber.endpoints}
    while (wait := until - time.monotonic()) > 0:
        if estimate := subscriber.receive(wait):
            held = gathered[estimate.endpoint]
            if held and held[-1].layout != estimate.layout:
                held.clear()
            held.append(estimate)
    return gathered


def _summary(
    endpoint: str, status: Status, estimates: Sequence[Estimate], names: list[str] | None
) -> str:
    if not estimates:
        fault = status.health and status.health.values.get("fault")
        state = "SILENT" if status.silent else "waiting"
        return printable(f"{endpoint}  {state}" + (f"  last fault: {fault}" if fault else ""))
    block = Block.of(estimates)
    flags = Flags(int(np.bitwise_or.reduce(block.flags)))
    verdict = (flags.name or "flagged").lower() if flags else "good"
    if (scale := block.error_scale.max()) >= _NOTABLE_SCALE:
        verdict += f"  errors up to {scale:.3g} times those stated"
    heading = (
        f"{endpoint}  {datetime.fromtimestamp(block.t[-1]):%H:%M:%S}  seq {block.seq[-1]}  "
        f"{len(block)} estimates  {status.lost} lost so far  {verdict}"
    )
    header = ("channel", "group", " latest", "rms", "peak", "unit")
    return f"{printable(heading)}\n{columns(header, _rows(block, status, names))}"


def _rows(block: Block, status: Status, names: list[str] | None) -> Iterator[list[str]]:
    known = status.meta.groups if status.meta else {}
    everything = [(group, name) for group, arrays in block.groups.items() for name in arrays]
    try:
        chosen = [locate(block.groups, name) for name in names] if names else everything
    except KeyError as error:
        raise InputError(printable(f"{block.endpoint}: {error.args[0]}")) from None
    for group, name in chosen:
        values = block.groups[group][name]
        sizes = np.abs(values[np.isfinite(values)]).tolist() or [math.nan]
        rms = math.hypot(*sizes) / math.sqrt(len(sizes))
        channel = known.get(group, {}).get(name)
        cells = (name, group, f"{values[-1]: .3e}", f"{rms:.3e}", f"{max(sizes):.3e}")
        yield [printable(cell) for cell in (*cells, channel.unit if channel else "")]

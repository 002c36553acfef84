"""The damage-equivalent loads of one channel in recordings or replays' outputs."""

import math
from dataclasses import dataclass
from typing import Any

from vsense.derived.equivalent import USUAL_INTERVAL, EquivalentLoads, EquivalentRule
from vsense.model import Model
from vsense_offline.assessment.files import ChannelFiles, Paths
from vsense_offline.signals import ReadOptions
from vsense_offline.signals.recording import NO_OPTIONS


@dataclass(frozen=True)
class EquivalentReport:
    equivalent: list[dict[str, Any]]  # for each interval, the message that the monitor would send
    warnings: tuple[str, ...]


def equivalent_loads(
    paths: Paths,
    channel: str,
    slope: float,
    cycles: float | None = None,
    *,
    interval: float = USUAL_INTERVAL,
    model: Model | None = None,
    options: ReadOptions = NO_OPTIONS,
) -> EquivalentReport:
    """The range that does each interval's damage in `cycles` cycles, in the channel's SI unit.

    Args:
        paths: one file, or several in order. An interval carries on into the next file.
        channel: the name of any channel.
        slope: of the S-N curve, such as 4 for steel or 10 for a composite.
        cycles: in each interval. By default there is one for each counted second.
        interval: in seconds. Intervals start at whole multiples of it.
        model: the model file that gives the channel's unit.
        options: how to read the files.
    """
    rule = EquivalentRule(channel, channel, slope, cycles, interval)
    files = ChannelFiles(paths, channel, options, model)
    found: list[dict[str, Any]] = []
    loads = None
    for file in files.read():
        if not (loads and math.isclose(loads.rate, file.rate, rel_tol=1e-6)):
            found += loads.finish() if loads else []
            loads = EquivalentLoads(rule, file.rate, file.channel.unit)
        loads.decimated |= file.decimated
        for piece in file.pieces:
            if not isinstance(piece, float):
                scale = 1.0 if piece.error_scale is None else piece.error_scale
                found += loads.add(piece.t, piece.values[:, 0], piece.flags, scale)
    found += loads.finish() if loads else []
    if partial := sum(not message["complete"] for message in found):
        files.notes.append(
            f"{partial} of {len(found)} intervals are not complete: rows are missing, or in doubt "
            "so that the true load may be larger"
        )
    return EquivalentReport(found, tuple(files.notes))

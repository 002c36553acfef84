"""The daemon as a function, for a converter that only the user's own code can read."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsense.daemon.config import Config, WiredSensor
from vsense.daemon.inline import InlineSampling
from vsense.daemon.service import Daemon
from vsense.daq.buffered import MAX_RATE
from vsense.daq.handed import Own
from vsense.daq.protocol import Computer
from vsense.errors import InputError
from vsense.estimation.limits import FaultLimits
from vsense.model import Array, Model
from vsense.model.file import load_model
from vsense.publish.publisher import read_publish_settings
from vsense.support.settings import Table


def serve(
    model: Model | str | PathLike[str],
    blocks: Iterable[ArrayLike],
    rate: float | None = None,
    *,
    delay: float = 0.0,
    full_scale: ArrayLike = inf,
    faults: FaultLimits | None = None,
    **publish: Any,
) -> dict[str, Any]:
    """Estimate from `blocks` until they end, and publish all that `vsense run` does.

    Args:
        model: a model file, or its path.
        blocks: arrays of shape (frames, sensors), in SI units and in the order of
            `model.sensors`. NaN is a missing reading. Yield each as soon as it is read.
        rate: frames a second, by default the model's. Any other is filtered and resampled.
        delay: seconds that the converter's own filter takes, which are taken out of `t`.
        full_scale: the size at which a reading is clipped, for all sensors or for each.
        faults: the limits at which faults are flagged.
        publish: the keys of the config's [publish], such as `endpoint` and `batch`.

    Returns:
        The last health report.
    """
    model = model if isinstance(model, Model) else load_model(Path(model))
    count = len(model.sensors)
    given = {"rate": model.sample_rate if rate is None else float(rate), "delay": float(delay)}
    arguments = Table(given, Path("serve"))
    own = Own(
        rate=arguments.number("rate", above=0, at_most=MAX_RATE),
        delay=arguments.number("delay", at_least=0),
        channels=count,
        inputs=tuple(range(count)),
    )
    config = Config(
        model,
        own,
        tuple(WiredSensor(1.0, 0.0, (-size, size)) for size in _full_scales(full_scale, count)),
        publish=read_publish_settings(_as_table(publish)),
        faults=faults or FaultLimits(),
    )
    with Daemon(config, Computer(sampling=InlineSampling)) as daemon, ThreadPoolExecutor(1) as pool:
        running = pool.submit(daemon.run)
        try:
            for block in blocks:
                if not own.handover.give(_as_frames(block, model), lambda: not running.done()):
                    break
            own.handover.give(EOFError(), lambda: not running.done())
            running.result()
        finally:
            daemon.stop()
    return daemon.health()


def _as_table(publish: Mapping[str, Any]) -> Table:
    """As if it stood in a config in the working folder."""

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return str(value) if isinstance(value, PathLike) else value

    return Table({key: plain(value) for key, value in publish.items()}, Path("serve"))


def _full_scales(given: ArrayLike, count: int) -> list[float]:
    sizes = np.ravel(given).astype(float)
    if len(sizes) not in (1, count) or not (sizes > 0).all():
        raise InputError(f"serve: full_scale: expected one size above 0, or {count}")
    return list(np.broadcast_to(sizes, count))


def _as_frames(block: ArrayLike, model: Model) -> Array:
    """A copy, since a driver may fill the same array again."""
    count = len(model.sensors)
    try:
        frames = np.array(block, float)
    except (TypeError, ValueError):
        raise InputError(f"serve: a block must be an array of numbers, not {block!r:.60}") from None
    if not frames.size or (frames.ndim < 2 and count in (1, frames.size)):
        return frames.reshape(-1, count)
    if frames.ndim != 2 or frames.shape[1] != count:
        names = ", ".join(sensor.name for sensor in model.sensors)
        raise InputError(
            f"serve: a block has the shape {frames.shape}; expected a row for each frame, and a "
            f"column for each of: {names}"
        )
    return frames

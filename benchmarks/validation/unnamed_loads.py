"""Bridges under lorries and towers in wind and waves, whose loads the estimator is not told of.

The truth is the full model. Its loads are moving axles, or a few coherent ones, and so are not the
random field that `[[ambient]]` assumes.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import vsense_offline as vo
from vsense.model import Array
from vsense.support.files import bundled
from vsense_sim import simulate_rig

Record = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Service:
    """A rig, a record to fit it to, and another to judge it on. The first output is a stress."""

    name: str
    rig: vo.Rig
    work: Record
    judged: Record


def _on(x: float, z: float = 0.0, direction: str = "z") -> dict[str, object]:
    return {"point": [x, 0, z], "direction": direction}


def bridge(name: str, spans: list[float], inertia: float, rate: float, speed: float) -> Service:
    """Sensors and outputs stand at the same shares of the first span as in the example."""
    example = vo.read_rig(bundled("examples/bridge.toml"))

    def moved(item: vo.Sensor | vo.Output) -> vo.Sensor | vo.Output:
        x, _, z = item.at.point
        return replace(item, at=_on(x * spans[0] / example.structure.length, z, item.at.direction))

    structure = replace(
        example.structure,
        length=sum(spans),
        section=replace(example.structure.section, inertia=inertia),
        support=[{"x": x, "type": "pinned"} for x in np.cumsum([0.0, *spans])],
    )
    rig = replace(
        example,
        sample_rate=rate,
        structure=structure,
        sensors=list(map(moved, example.sensors)),
        outputs=list(map(moved, example.outputs)),
        ambient=[vo.Ambient(direction="z", band=(0, 0.4 * rate))],
        estimator=vo.Smoother(24 / rate),
        loads=[replace(example.loads[0], speed=speed, period=(sum(spans) + 120) / speed)],
    )
    return _simulated(name, rig, rig, 12_000)


def tower(name: str, mass: float, rate: float, waves: float) -> Service:
    """The example's, with another `mass` on top, and `waves` of this size in N/m."""
    example = vo.read_rig(bundled("examples/tower.toml"))
    top = 0.35 * rate
    rig = replace(
        example,
        sample_rate=rate,
        structure=replace(example.structure, point_mass=[{"x": 90, "mass": mass}]),
        ambient=[vo.Ambient(direction="z", band=(0, top))],
        estimator=vo.Smoother(24 / rate),
        loads=(),
    )

    def line(start: float, end: float, shape: list[float]) -> dict[str, object]:
        ends = {"from": [start, 0, 0], "to": [end, 0, 0]}
        return {"line": ends | {"shape": shape}, "direction": "z"}

    rotor = [{"frequency": 0.2, "rms": 0.03 * mass}, {"frequency": 0.6, "rms": 0.04 * mass}]
    sea = [[0.06, 0.005], [0.12, 1], [0.3, 0.025], [1, 5e-5]]
    forces = [
        vo.Force("thrust", _on(90), (0.005, top), 0.35 * mass, slope=-5 / 3, tones=rotor),
        vo.Force("drag", line(20, 90, [0.5, 0.85, 1]), (0.005, top), 250, slope=-5 / 3),
        vo.Force("waves", line(0, 20, [0.3, 0.5, 1]), rms=waves, spectrum=sea),
    ]
    return _simulated(name, rig, replace(rig, ambient=(), forces=forces), 16_000)


def _simulated(name: str, rig: vo.Rig, real: vo.Rig, samples: int) -> Service:
    """One run, cut in two: the histories of named forces do not depend on the seed."""
    run = simulate_rig(real, 2 * samples * rig.dt)
    halves = ({key: np.split(values, 2)[half] for key, values in run.items()} for half in (0, 1))
    return Service(name, rig, *halves)


def given(name: str) -> Service | None:
    """Records that were made apart from this project, if $VSENSE_TEST_DATA has them."""
    folder = Path(os.environ.get("VSENSE_TEST_DATA", ""), "cases", "service")
    if not (folder / f"{name}-ambient.toml").exists():
        return None
    work, judged = (dict(np.load(folder / f"{name}{part}.npz")) for part in ("-work", ""))
    return Service(f"Reference {name}", vo.read_rig(folder / f"{name}-ambient.toml"), work, judged)


def services() -> Iterator[Service]:
    yield from filter(None, [given("bridge"), given("tower")])
    yield bridge("Span of 12 m", [12], 0.012, 160, 25)
    yield bridge("Span of 26 m", [26], 0.05, 80, 22)
    yield bridge("Span of 45 m", [45], 0.15, 40, 15)
    yield bridge("Two spans of 30 m", [30, 30], 0.06, 60, 20)
    yield tower("Tower at sea", 280e3, 8, 7000)
    yield tower("Tower on land", 280e3, 8, 1)
    yield tower("Tower with a light top", 60e3, 16, 3000)

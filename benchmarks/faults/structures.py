"""The structures of the benchmark, and their true motion from the full FE model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vsense import Model
from vsense.model import Array
from vsense_offline import Calibration, Newmark, Rig, Smoother, build_model
from vsense_sim.structure.loads import Load, faded, random
from vsense_sim.structure.motion import FullModel

ROWS = 9000  # of each record
LEAD_IN = 1000  # rows that are dropped, so that a record starts in motion

Table = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Structure:
    rig: Rig
    elsewhere: float  # m along the beam: a place where the rig names no force
    outputs_only: bool = False  # the forces stand for an ambient load, and are not estimated
    seed: int = 0  # of its loads, its noise and its faults; a multiple of 100

    @cached_property
    def model(self) -> Model:
        model = build_model(self.rig)
        if not self.outputs_only:
            return model
        forces = len(model.forces)
        matrix = np.delete(model.matrix, model.states + np.arange(forces), axis=0)
        extras = {**model.extras, "estimate_rms": model.extras["estimate_rms"][forces:]}
        return replace(model, matrix=matrix, forces=(), extras=extras)

    @property
    def noise(self) -> Array:
        return np.array([sensor.noise for sensor in self.rig.sensors])

    @cached_property
    def loads(self) -> list[Load]:
        """Random, and as the rig states."""
        return self.random_loads(1.0)

    def random_loads(self, widened: float) -> list[Load]:
        fade = 200 * self.rig.dt
        return [
            faded(random((force.band[0], widened * force.band[1]), force.rms, seed), fade)
            for seed, force in enumerate(self.rig.forces, self.seed)
        ]

    def respond(self, loads: Sequence[Load], rig: Rig | None = None) -> tuple[Array, Array]:
        """The sensors without noise, and the true estimates."""
        full = FullModel(rig) if rig else self._full
        sensors, truth = full.sample(loads, (LEAD_IN + ROWS) * self.rig.dt)
        return sensors[LEAD_IN:], truth[LEAD_IN:, -len(self.model.estimates) :]

    def modulated(self, envelope: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Under the stated loads times a function of the row."""

        def shaped(load: Load) -> Load:
            return lambda t: load(t) * envelope(t / self.rig.dt - LEAD_IN)

        return self.respond([shaped(load) for load in self.loads])

    def softened(self, factor: float) -> tuple[Array, Array]:
        return self.respond(self.loads, replace(self.rig, calibration=Calibration(factor)))

    def loaded_elsewhere(self) -> tuple[Array, Array]:
        """With one more force, as large as the first."""
        first = self.rig.forces[0]
        other = replace(first, name="other", at=_place(self.elsewhere))
        rig = replace(self.rig, forces=[other, *self.rig.forces])
        load = faded(random(first.band, first.rms, seed=self.seed + 99), 200 * rig.dt)
        return self.respond([load, *self.loads], rig)

    @cached_property
    def _full(self) -> FullModel:
        return FullModel(self.rig)


def _place(x: float, depth: float = 0.0) -> Table:
    return {"point": [x, 0, depth], "direction": "x" if depth else "z"}


def _beam(length: float, width: float, height: float, supports: dict[float, str]) -> Table:
    return {
        "kind": "beam",
        "length": length,
        "elements": 40,
        "section": {"shape": "rectangle", "width": width, "height": height},
        "material": {"modulus": 210e9, "poisson": 0.3, "density": 7850},
        "support": [{"x": x, "type": kind} for x, kind in supports.items()],
    }


def _rig(
    rate: float,
    beam: Table,
    sensors: Sequence[tuple[str, float, float]],
    forces: tuple[Sequence[float], tuple[float, float], float],
    estimator: Smoother | Newmark,
) -> Rig:
    """Sensors are (quantity, x, noise), and forces are (places, band, rms)."""
    surface = beam["section"]["height"] / 2
    places, band, rms = forces
    return Rig(
        sample_rate=rate,
        structure=beam,
        damping={"ratio": 0.02},
        reduction={"modes": 12},
        sensors=[
            {"name": f"s{index}", "quantity": quantity, "noise": noise}
            | {"at": _place(x, surface * (quantity == "strain"))}
            for index, (quantity, x, noise) in enumerate(sensors)
        ],
        forces=[
            {"name": f"f{index}", "at": _place(x), "band": list(band), "rms": rms}
            for index, x in enumerate(places)
        ],
        outputs=[
            {"name": "weld", "quantity": "stress", "at": _place(0.4 * beam["length"], surface)}
        ],
        estimator=estimator,
    )


def structures() -> dict[str, Structure]:
    laser, gauge, accelerometer = "displacement", "strain", "acceleration"
    strip = _beam(0.2, 0.013, 0.0012, {0: "clamped"})
    spans = _beam(2.0, 0.04, 0.008, {0: "pinned", 1.1: "pinned", 2.0: "pinned"})
    bridge = _beam(20.0, 0.7, 0.8, {0: "pinned", 20.0: "pinned"})
    tower = _beam(80.0, 2.5, 2.5, {0: "clamped"})
    bracket = _beam(0.4, 0.03, 0.01, {0: "clamped"})

    def on_strip(sensors: Any, band: tuple[float, float], estimator: Any) -> Structure:
        return Structure(_rig(1000, strip, sensors, ([0.13], band, 0.1), estimator), 0.05)

    on_spans = [(laser, 0.6, 1e-6), (gauge, 1.45, 2e-8), (accelerometer, 1.8, 0.01)]
    on_bridge = [(gauge, x, 3e-7) for x in (5, 11, 15)]
    on_bridge += [(accelerometer, x, 2e-3) for x in (6, 13)]
    on_tower = [(accelerometer, 80, 1e-3), (accelerometer, 50, 1e-3), (gauge, 10, 3e-7)]
    on_bracket = [(accelerometer, 0.05 * k, 0.05) for k in range(1, 9)]
    traffic = np.linspace(2, 18, 7).tolist(), (0, 10), 2e4
    wind = np.linspace(20, 80, 5).tolist(), (0, 1), 5e4
    shaker = [0.3], (50, 1500), 5.0
    return {
        "quiet laser": on_strip([(laser, 0.13, 5e-8)], (0, 160), Smoother(0.02)),
        "short delay": on_strip([(laser, 0.13, 1e-6)], (0, 50), Smoother(0.004)),
        "two lasers": on_strip([(laser, 0.13, 1e-6), (laser, 0.07, 1e-6)], (0, 50), Smoother(0.02)),
        "accelerometer": on_strip([(accelerometer, 0.13, 0.01)], (5, 100), Smoother(0.05)),
        "newmark": on_strip([(laser, 0.13, 1e-8)], (1, 20), Newmark()),
        "two spans": Structure(
            _rig(1000, spans, on_spans, ([0.4, 1.6], (1, 40), 10), Smoother(0.05)), 0.8
        ),
        "bridge": Structure(_rig(100, bridge, on_bridge, traffic, Smoother(0.3)), 9, True),
        "tower": Structure(_rig(10, tower, on_tower, wind, Smoother(3.0)), 60, True),
        "bracket": Structure(_rig(10_240, bracket, on_bracket, shaker, Smoother(0.003)), 0.15),
        "oversampled": Structure(
            _rig(10_000, strip, [(laser, 0.13, 1e-6)], ([0.13], (0, 60), 0.1), Smoother(0.015)),
            0.05,
        ),
    }

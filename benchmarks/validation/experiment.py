"""The paper's ten experiments, through the simulated ADC and the real driver and loop.

One smoother serves all ten: examples/cantilever.toml as it stands. The paper's method takes its α
from the L-curve of each case's own laser signal.
"""

from functools import cache

import numpy as np

from benchmarks.table import print_table
from benchmarks.validation.trial import Trial, from_l_curve
from vsense.model import Array, Model
from vsense.support.files import bundled
from vsense_offline.build.build import design_rig
from vsense_offline.estimators.newmark.lcurve import SAMPLES
from vsense_offline.rig.rig import read_rig
from vsense_sim.collect import collect
from vsense_sim.hookup import hook_up
from vsense_sim.structure import loads
from vsense_sim.structure.motion import FullModel, Motion

RMS, LOWEST_HZ, SECONDS = 0.1, 0.5, 12.0
LASER_RANGE = np.array([0.02])  # metres either way
# (load, Hz): the paper's FDE for force and for displacement
PAPER = {
    ("Sine", 5): (0.0848, 0.1547),
    ("Sine", 10): (0.1749, 0.1501),
    ("Sine", 20): (0.1716, 0.1480),
    ("Sine", 40): (0.2240, 0.1510),
    ("Random to", 5): (0.2925, 0.1261),
    ("Random to", 10): (0.1374, 0.1374),
    ("Random to", 20): (0.1690, 0.1353),
    ("Random to", 40): (0.1363, 0.1660),
    ("Random to", 80): (0.1695, 0.1475),
    ("Random to", 160): (0.1336, 0.3275),
}


@cache
def cantilever() -> FullModel:
    return FullModel(read_rig(bundled("examples/cantilever.toml")))


@cache
def smoother() -> Model:
    return design_rig(cantilever().rig).model


def newmark(shaking: list[loads.Load]) -> Model:
    rig = cantilever().rig
    preview = Trial.of(cantilever(), shaking, SAMPLES / rig.sample_rate)
    return from_l_curve(rig, preview.noisy(np.array(rig.sensors[0].noise), seed=1))


def measure(method: str, kind: str, hz: float, seconds: float = SECONDS) -> tuple[Array, Array]:
    """FDE and relative RMS error, each for the force and the displacement at 60 mm."""
    load = loads.sine(hz, RMS) if kind == "Sine" else loads.random((LOWEST_HZ, hz), RMS)
    full, shaking = cantilever(), [loads.faded(load)]
    model = smoother() if method == "smoother" else newmark(shaking)
    hookup = hook_up(model, full, shaking, ranges=LASER_RANGE)
    run = collect(hookup.config, hookup.board, round(seconds * full.rig.sample_rate))
    truth = Motion(full, shaking).estimates(run.time)
    trial = Trial(full.rig.sample_rate, run.readings, truth[:, :2])
    return trial.fdes(run.values[:, :2]), trial.errors(run.values[:, :2])


def report() -> None:
    results = {case: [measure(m, *case) for m in ("smoother", "newmark")] for case in PAPER}
    header = ("Load", "Paper: FDE", "Smoother: FDE", "RMS error", "Newmark: FDE", "RMS error")
    for index, quantity in enumerate(("force", "displacement at 60 mm")):
        rows = (
            [f"{kind} {hz} Hz", f"{PAPER[kind, hz][index]:.4f}", *np.array(both)[..., index].flat]
            for (kind, hz), both in results.items()
        )
        print_table(f"The paper's experiments: {quantity}", header, rows)

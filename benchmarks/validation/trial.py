"""One simulated experiment, and how an estimator fares in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vsense import Estimator, Model
from vsense.model import Array
from vsense_offline.build.build import design_rig
from vsense_offline.estimators.newmark.tune import tune_newmark
from vsense_offline.modal.prepared import prepare
from vsense_offline.numerics.metrics import fde, relative_rms
from vsense_offline.rig.methods import Newmark, Smoother
from vsense_offline.rig.rig import Rig
from vsense_sim.structure.loads import Load
from vsense_sim.structure.motion import FullModel

RIGS = Path(__file__).with_name("rigs")
SECONDS = 20.0
DISCARDED = 2.0  # seconds: the load fades in, and the estimators start


@dataclass(frozen=True, eq=False)
class Trial:
    """The full model's motion under some loads, sampled without noise."""

    rate: float
    sensors: Array
    truth: Array
    discarded: float = DISCARDED

    @classmethod
    def of(cls, full: FullModel, loads: Sequence[Load], seconds: float = SECONDS) -> "Trial":
        sensors, truth = full.sample(loads, seconds)
        return cls(full.rig.sample_rate, sensors, truth)

    def noise(self, fraction: float) -> Array:
        """Each sensor's noise, as a fraction of its signal's standard deviation."""
        return fraction * self.sensors.std(axis=0)

    def noisy(self, noise: Array, seed: int = 0) -> Array:
        return self.sensors + noise * np.random.default_rng(seed).standard_normal(
            self.sensors.shape
        )

    def errors(self, estimates: Array) -> Array:
        """Relative RMS error of each force and output. Row k of `estimates` describes sample k."""
        return np.array([relative_rms(*pair) for pair in self._pairs(estimates)])

    def fdes(self, estimates: Array) -> Array:
        return np.array([fde(*pair) for pair in self._pairs(estimates)])

    def _pairs(self, estimates: Array) -> list[tuple[Array, Array]]:
        kept = slice(round(self.discarded * self.rate), min(len(estimates), len(self.truth)))
        return list(zip(estimates[kept].T, self.truth[kept].T, strict=True))


def estimate(rig: Rig, samples: Array) -> Array:
    return run(design_rig(rig).model, samples)


def run(model: Model, samples: Array) -> Array:
    """A row for each instant that has an estimate, from the first sample's."""
    return Estimator(model).run(samples)[model.lag :]


def stating(rig: Rig, noise: Array | None = None, **force: object) -> Rig:
    """The rig with other noise for its sensors, and another `band` or `rms` for its forces."""
    sensors = rig.sensors
    if noise is not None:
        sensors = tuple(replace(s, noise=float(n)) for s, n in zip(sensors, noise, strict=True))
    return replace(rig, sensors=sensors, forces=tuple(replace(f, **force) for f in rig.forces))


def with_newmark(rig: Rig, alpha: float | None = None) -> Rig:
    return replace(rig, estimator=Newmark(alpha))


def from_l_curve(rig: Rig, samples: Array) -> Model:
    """The paper's method, with α from the L-curve of these samples."""
    curve = tune_newmark(prepare(rig).problem, Newmark(), samples).l_curve
    return design_rig(with_newmark(rig, curve.alpha)).model


def with_delay(rig: Rig, delay: float | None) -> Rig:
    return replace(rig, estimator=Smoother(delay))

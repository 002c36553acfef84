"""An estimator at enough stiffness factors that a cubic between them serves every other."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vsense.errors import DesignError
from vsense.estimation.mismatch import SENSITIVITY
from vsense.estimation.tracking import interpolate
from vsense.model import Array
from vsense_offline.estimators.accuracy import AT_A_TIME, power
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.designer import designer_for
from vsense_offline.estimators.tracking.plan import TrackingPlan, plan_tracking
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.numerics.arrays import Complex
from vsense_offline.rig.tracking import Tracking

ANCHOR_COUNTS = (9, 17, 33)  # each holds the one before as every other anchor
HARMLESS = 0.3  # of an estimate's stated error: what the interpolation may add, in quadrature
FINER = 8  # how much better the whole set does than half of it; in the limit, 16
CHECKED_FREQUENCIES = 1500  # across the band, at which an interpolated matrix is judged
# Of the factor. The plan takes the load as steady, but traffic shows the stiffness only now and
# then: on a bridge with a lorry every 9 s, the factor strayed by about this much.
LEAST_AMBIENT_ERROR = 0.007

Motion = Callable[[Array], Complex]  # from Hz to amplitude densities: (hz, sensors, parts)


@dataclass(frozen=True, eq=False)
class Tracked:
    """A problem whose stiffness is followed."""

    problem: SpectralProblem  # which allows for the error of the tracked factor
    plan: TrackingPlan
    motion: Motion

    @classmethod
    def of(cls, problem: SpectralProblem, wish: Tracking) -> "Tracked":
        motion = _under_flat_loads(problem)

        def spectra(hz: Array) -> Array:
            pieces = np.array_split(hz, 1 + len(hz) // (4 * AT_A_TIME))
            return np.vstack([power(motion(piece)) for piece in pieces])

        plan = plan_tracking(spectra, problem.band, problem.rate, wish)
        if len(problem.ambient_bands):
            plan = replace(plan, error=max(plan.error, LEAST_AMBIENT_ERROR))
        # Frequencies go with the root of the factor, and their range has an RMS of 1/√2 of its end.
        allowed = float(np.hypot(problem.frequency_error, np.sqrt(2) * plan.error / 2))
        return cls(replace(problem, frequency_error=allowed), plan, motion)

    @property
    def note(self) -> str:
        return (
            f"tracking finds the stiffness from {self.plan.segment:.3g} s of motion, then follows "
            f"it to about {self.plan.error:.2%}, {self.plan.response_time:.0f} s late; the "
            "predicted errors allow for that"
        )

    def scheduled(self, steady: Compiled) -> Compiled:
        """The smoother with its schedule, and a last estimate, the factor, whose row is empty."""
        assert steady.stds is not None and steady.estimate_rms is not None
        places, designs = self._anchors(steady)
        nominal, *designs = (
            replace(design, estimate=np.pad(design.estimate, ((0, 1), (0, 0))))
            for design in designs
        )
        matrices = np.array([design.matrix for design in designs])
        further = replace(self.plan.schedule, anchors=places, matrices=matrices).extras()
        if self.problem.forces:
            further[SENSITIVITY] = self._sensitivity(nominal)
        return replace(
            steady,
            advance=nominal.advance,
            estimate=nominal.estimate,
            predict=nominal.predict,
            displacement=nominal.displacement,
            stds=np.append(steady.stds, self.plan.error),
            estimate_rms=np.append(steady.estimate_rms, 1.0),
            further=further,
        )

    def _anchors(self, steady: Compiled) -> tuple[Array, list[Compiled]]:
        """The logarithms of the factors; and the design at a factor of 1, then at each of them.

        Every other matrix of a set is interpolated from the rest, and judged at its own factor.
        """
        designer = designer_for(self.problem)
        low, high = self.plan.schedule.anchors
        for count in ANCHOR_COUNTS:
            places = np.linspace(low, high, count)
            designs = designer.at_stiffnesses(steady.lag, np.exp(np.append(0.0, places)).tolist())
            half = np.array([design.matrix for design in designs[1::2]])
            if all(
                self._serves(interpolate(places[::2], half, place), design, np.exp(place), steady)
                for design, place in zip(designs[2::2], places[1::2], strict=True)
            ):
                return places, designs
        raise DesignError("tracking: the estimator changes too fast; narrow the range of stiffness")

    def _serves(self, matrix: Array, design: Compiled, factor: float, steady: Compiled) -> bool:
        advance, estimate, predict = np.split(matrix, [design.states, -len(design.predict)])
        guess = replace(design, advance=advance, estimate=estimate, predict=predict)
        if guess.pole_radius > max(1.0, design.pole_radius):
            return False
        cycles, motion = self._lines(factor)
        errors = _rms((guess.transfer(cycles) - design.transfer(cycles)) @ motion)
        assert steady.stds is not None
        return bool((errors <= FINER * HARMLESS * steady.stds)[self.problem.moving].all())

    def _sensitivity(self, nominal: Compiled) -> Array:
        """Each force's error when the factor is out by its own, per unit of each sensor."""
        half = np.exp(self.plan.error / 2)
        cycles, usual = self._lines(1.0)
        errors = _rms(nominal.transfer(cycles) @ (self._lines(half)[1] - self._lines(1 / half)[1]))
        return errors[: self.problem.forces, None] / _rms(usual).clip(1e-30)

    def _lines(self, factor: float) -> tuple[Array, Complex]:
        """Frequencies in cycles per sample, and the sensors' share of motion at each."""
        hz, step = np.linspace(*self.problem.band, CHECKED_FREQUENCIES + 1, retstep=True)
        motion = self.motion(hz[1:] / np.sqrt(factor)) * np.sqrt(step)
        return hz[1:] / self.problem.rate, motion


def _under_flat_loads(problem: SpectralProblem) -> Motion:
    """Each load is made flat, with its power kept, so that only the structure shapes the result."""
    sensed = problem.with_channels(range(problem.sensors), [])
    low, high = problem.band
    levels = problem.load(np.linspace(low, high, 4096)).mean(axis=0)
    levels[: problem.forces] *= (high - low) / np.ptp(problem.bands, axis=1)

    def motion(hz: Array) -> Complex:
        if len(levels):
            return sensed.response(hz) * np.sqrt(levels)
        values, vectors = np.linalg.eigh(sensed.model.at(hz).misfit)  # learned with no force
        return np.asarray(vectors * np.sqrt(values.clip(0))[:, None], complex)

    return motion


def _rms(lines: Complex) -> Array:
    return np.sqrt(power(lines).sum(axis=0))

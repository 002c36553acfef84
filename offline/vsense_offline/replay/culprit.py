"""The likeliest cause of large innovations, from a stretch of samples that has them.

The innovations are linear in each sensor's readings. So the factor, offset or noise that would best
explain them follows by least squares, and is named only if it removes nearly all of them.
`benchmarks.faults` measures how often each named cause is right.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.optimize import nnls

from vsense.estimation.estimator import Estimator
from vsense.estimation.innovations import whitening
from vsense.estimation.mismatch import expected_rms, has_ambient_load, rms, typical
from vsense.model import Array, Model

EXPLAINED = 0.25  # of the innovations' RMS: the most that the right correction leaves
SILENT = 3  # times a sensor's noise
LIVELY = 30
NEGLIGIBLE_SCALE = 0.02  # a change of a sensor's scale
SLIGHT = 0.15  # a change of scale that a wrong model can mimic
FAR_ABOVE = 3  # times a load's `rms`
BANDS = 16  # into which a spectrum is averaged
UNSTEADY = 2  # the RMS over the typical size: steady noise has 1, and separate events far more
LARGEST_BASIS = 2**20  # numbers in the basis of a start's transients
LARGE = 1.5  # times the designed innovations
MOSTLY = 0.8  # of the innovations' power


class Cause(NamedTuple):
    text: str  # with what to correct
    culprits: tuple[str, ...] = ()  # the sensors to blame


class Suspects:
    def __init__(self, model: Model, samples: Array) -> None:
        self._model = model
        self._samples = samples
        self._names = [sensor.name for sensor in model.sensors]
        self._noise = np.array([sensor.std or np.nan for sensor in model.sensors])
        self._whitening = whitening(model)
        self._first = min(model.lag + 1, len(samples) // 2)  # the window is full from here on
        self._transients = self._transient_basis()
        self._errors = self._innovations(samples)
        self._size = float(np.linalg.norm(self._errors))
        self._is_steady = max(self.rms_error / UNSTEADY, LARGE) < self.typical_error

    @property
    def typical_error(self) -> float:
        """Over its design, as far as impacts and spikes leave it unmoved."""
        return float(typical(self._errors).max())

    @property
    def rms_error(self) -> float:
        """Over its design."""
        return float(rms(self._errors).max())

    def likeliest(self) -> Cause:
        between = self._dead, self._offset, self._swapped, self._skewed, self._scaled
        alone = self._large_load, self._noisy, self._above_band, self._events
        tests = (*between, *alone) if len(self._names) > 1 else alone
        return next(filter(None, (test() for test in tests)), self._unknown())

    def _dead(self) -> Cause | None:
        """A sensor shows only noise, while the others show a motion that the design expects."""
        for part in (self._samples, self._samples[-len(self._samples) // 8 :]):  # it may die in it
            sizes = part.std(axis=0) / self._noise
            lively = part[:, sizes > LIVELY]
            if (sizes < SILENT).any() and lively.size and self._share_above_band(lively) < MOSTLY:
                silent = tuple(self._names[index] for index in np.flatnonzero(sizes < SILENT))
                return Cause(
                    f"{_listed(silent)} shows only noise while other sensors move: it is dead, "
                    "unless they alias a vibration above half the sample rate",
                    silent,
                )
        return None

    def _offset(self) -> Cause | None:
        steps = [self._alone(np.ones_like(self._samples), i) for i in range(len(self._names))]
        if self._fit(np.column_stack(steps)) is None:
            return None
        return Cause("the sensors have offsets; zero them on a quiet stretch (--zero)")

    def _swapped(self) -> Cause | None:
        for first, second in combinations(range(len(self._names)), 2):
            swapped = self._samples.copy()
            swapped[:, [first, second]] = swapped[:, [second, first]]
            if np.linalg.norm(self._innovations(swapped)) < EXPLAINED**2 * self._size:
                pair = self._names[first], self._names[second]
                return Cause(f"{_listed(pair)} seem swapped", pair)
        return None

    def _skewed(self) -> Cause | None:
        """A small shift in time adds a multiple of the signal's slope."""
        slopes = np.gradient(self._samples, axis=0)
        shifts = np.column_stack([self._alone(slopes, i) for i in range(1, len(self._names))])
        if self._fit(shifts, EXPLAINED / 2) is None:
            return None
        return Cause(
            "the sensors would agree if shifted in time; set the rig's `[adc] data_rate` or "
            "`latency` to how they were read, or calibrate the model"
        )

    def _scaled(self) -> Cause | None:
        """Of two sensors, either can be made to agree with the other."""
        fits = {
            name: self._fit(self._alone(self._samples, index)[:, None])
            for index, name in enumerate(self._names)
        }
        found = {name: fit for name, fit in fits.items() if fit and abs(fit[0]) > NEGLIGIBLE_SCALE}
        # A factor near zero only removes the sensor, which cures any fault of it.
        found = {name: fit for name, fit in found.items() if not self._only_removes(name, fit[0])}
        if not found:
            return None
        best = min(left for _, left in found.values())
        blamed = tuple(n for n, (_, left) in found.items() if len(fits) == 2 or left < 1.5 * best)
        ways = [f"{name!r} were multiplied by {1 - found[name][0]:.3g}" for name in blamed]
        text = f"the sensors disagree, and would agree if {' or '.join(ways)}"
        if min(abs(found[name][0]) for name in blamed) < SLIGHT:
            return Cause(f"{text}; a wrong model looks the same, so calibrate it first")
        return Cause(f"{text}; check its sign and sensitivity", blamed)

    def _only_removes(self, name: str, change: float) -> bool:
        index = self._names.index(name)
        removed = self._errors.ravel() - self._alone(self._samples, index)
        left = removed + (1 - change) * self._alone(self._samples, index)
        return bool(np.linalg.norm(left) > np.linalg.norm(removed) / 2)

    def _noisy(self) -> Cause | None:
        """The innovations are steady, and have the spectrum that more white noise would give."""
        if not self._is_steady:
            return None
        impulse = np.zeros_like(self._samples)
        impulse[0] = np.sqrt(len(impulse))
        effects = [
            _spectrum(Estimator(self._model).stride(impulse * alone).errors @ self._whitening)
            for alone in np.diag(np.nan_to_num(self._noise))
        ]
        found = _spectrum(self._errors)
        # Each band counts by its own size, so that a peak cannot stand for a whole spectrum.
        sizes = np.maximum(found, SILENT)
        _, left = nnls(np.transpose([*effects, np.ones(BANDS)] / sizes), found / sizes)
        if left > EXPLAINED * np.sqrt(BANDS) or found[BANDS // 2 :].mean() < SILENT:
            return None
        return Cause("the readings are noisier than stated; check them and `noise`")

    def _above_band(self) -> Cause | None:
        if not self._is_steady or self._share_above_band(self._errors) < MOSTLY:
            return None
        return Cause(
            "the readings hold motion or interference above the rig's `band`; widen that"
            + self._ambient_advice(". If the load has no fixed place, ")
        )

    def _large_load(self) -> Cause | None:
        model = self._model
        values = Estimator(model).run(self._samples)[len(self._samples) // 2 :]
        varying = typical(values - np.median(values, axis=0))  # a step in a reading is no load
        sizes = np.nan_to_num(varying / expected_rms(model))[: len(model.forces or model.outputs)]
        # A load in the band raises the innovations by no more than about its own size.
        if (largest := sizes.max(initial=0)) < max(FAR_ABOVE, self.rms_error / 2):
            return None
        name = model.names[int(sizes.argmax())]
        expected = "its `rms`" if model.forces else "the size that the rig's load gives it"
        text = f"{name!r} comes out at {largest:.2g} times {expected}"
        return Cause(f"{text}; correct that, or a unit")

    def _events(self) -> Cause | None:
        if self._is_steady:
            return None
        return Cause(
            "not identified. The mismatch comes and goes, as it does under impacts or traffic "
            "that reach above the rig's `band`, or with a loose connection"
            + self._ambient_advice(". If a load acts anywhere but at the named forces, ")
        )

    def _unknown(self) -> Cause:
        return Cause(
            "not identified. Check each sensor's unit and mounting, and calibrate the model"
            + self._ambient_advice(". If a load acts anywhere but at the named forces, ")
        )

    def _ambient_advice(self, opening: str) -> str:
        model = self._model
        if has_ambient_load(model) or model.extras.get("checked") == "learned":
            return ""
        advice = f"{opening}add [[ambient]] to the rig"
        if errors := model.extras.get("elsewhere"):
            worst = max(errors, key=errors.get)
            advice += (
                f"; such a load puts {worst!r} out by {errors[worst]:.0%} even inside the band"
            )
        return advice

    def _share_above_band(self, rows: Array) -> float:
        if not self._model.band:
            return 0.0
        powers = abs(np.fft.rfft(rows - rows.mean(axis=0), axis=0)) ** 2
        above = np.fft.rfftfreq(len(rows), 1 / self._model.sample_rate) > self._model.band[1]
        return float(powers[above].sum() / powers.sum())

    def _fit(self, effects: Array, most: float = EXPLAINED) -> tuple[float, float] | None:
        """The first coefficient of the best fit and the error left, if it explains the errors."""
        found = np.linalg.lstsq(effects, self._errors.ravel(), rcond=None)[0]
        left = float(np.linalg.norm(self._errors.ravel() - effects @ found))
        return (float(found[0]), left) if left < most * self._size else None

    def _alone(self, samples: Array, index: int) -> Array:
        return self._innovations(samples * np.eye(len(self._names))[index]).ravel()

    def _innovations(self, samples: Array) -> Array:
        """Whitened, and without the transient of a start in motion."""
        errors = Estimator(self._model).stride(samples).errors[self._first :]
        whitened = np.nan_to_num(errors).clip(-1e60, 1e60) @ self._whitening
        start = whitened.reshape(-1)[: len(self._transients)]
        start -= self._transients @ (start @ self._transients)
        return np.asarray(whitened)

    def _transient_basis(self) -> Array:
        """Orthonormal: the whitened innovations, flattened, that any initial state leaves."""
        model = self._model
        states = self._model.states
        readout = self._whitening.T @ model.matrix[-len(self._names) :, :states]
        affordable = LARGEST_BASIS // max(readout.size, 1)
        rows = []
        with np.errstate(all="ignore"):
            for _ in range(min(len(self._samples) - self._first, affordable)):
                rows.append(readout)
                readout = readout @ model.matrix[:states, :states]
        responses = np.nan_to_num(np.vstack(rows)).clip(-1e60, 1e60)
        return np.asarray(orth(responses)) if states else responses


def _spectrum(whitened: Array) -> Array:
    """The mean power in each of `BANDS` equal bands; 1 for innovations as designed."""
    powers = (abs(np.fft.rfft(whitened, axis=0)) ** 2).mean(axis=1) / len(whitened)
    return np.array([band.mean() for band in np.array_split(powers, BANDS)]).clip(1e-12)


def _listed(names: tuple[str, ...]) -> str:
    return " and ".join(map(repr, names))

"""What the sensors cannot identify, in plain words."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from vsense.model import Array
from vsense_offline.estimators.accuracy import POOR, Curve, band_grid
from vsense_offline.estimators.advice.wording import worst_first
from vsense_offline.modal.problem import NEGLIGIBLE, Problem
from vsense_offline.rig.channels import Force

CONFUSED = 0.8  # the correlation of two forces' errors, when one is taken for the other
NOTCH_DEPTH = 3.0  # the factor by which the response dips at an antiresonance
NOTCH_WIDTH = 0.1  # of its frequency: a wider dip is only the valley between two modes
HARMLESS = 0.02  # at a notch in one sensor's response, which others cover
SLOW_START = 30.0  # seconds: a user who waits for longer than this suspects a fault
SLOW_PERIODS = 10  # of the lowest frequency in the bands: any estimator needs a few
FINE_GRID = 4000  # frequencies, which resolve a notch of 0.2 % over three decades


def antiresonances(problem: Problem, index: int) -> Array:
    """Frequencies in a force's band where it hardly moves any sensor."""
    hz = band_grid(problem, FINE_GRID)
    whitened = problem.response(problem.sensors, hz)[:, :, index] / problem.noise
    weakness = -np.log(np.linalg.norm(whitened, axis=1).clip(np.finfo(float).tiny))
    points = 2 * NOTCH_WIDTH / np.log(hz[1] / hz[0])
    notches, _ = find_peaks(weakness, prominence=np.log(NOTCH_DEPTH), wlen=max(points, 3))
    return hz[notches][_in_band(problem.forces[index], hz[notches])]


def blind_spots(problem: Problem, curve: Curve, covariance: Array, errors: Array) -> Iterator[str]:
    """One warning of each kind, from the forces' errors: by frequency, together and relative."""
    yield from poor_forces([force.name for force in problem.forces], covariance, errors)
    yield from _low_frequencies(problem, curve)
    yield from _notches(problem, curve)


def poor_forces(names: Sequence[str], covariance: Array, errors: Array) -> Iterator[str]:
    """From the forces' relative `errors`, and the `covariance` of their errors."""
    confused = list(_confused_pairs(covariance, errors)) if len(names) > 1 else []
    if pairs := worst_first(
        (
            max(errors[i], errors[j]),
            f"{names[i]!r} and {names[j]!r} apart (predicted errors {errors[i]:.0%} and "
            f"{errors[j]:.0%})",
        )
        for i, j in confused
    ):
        yield f"the sensors cannot tell the forces {pairs}; add a sensor near one of them"
    if poor := worst_first(
        (error, f"{names[index]!r} is poorly identified (predicted error {error:.0%})")
        for index, error in enumerate(errors)
        if error > POOR and not any(index in pair for pair in confused)
    ):
        yield (
            f"the force {poor}; a narrower band, a longer delay, or a quieter or nearer sensor "
            "would help"
        )


def poor_outputs(names: Sequence[str], errors: Array) -> Iterator[str]:
    """Under ambient load, where no named force would explain such errors."""
    if poor := worst_first(
        (error, f"{name!r} (predicted error {error:.0%})")
        for name, error in zip(names, errors, strict=True)
        if error > POOR
    ):
        yield (
            f"the sensors tell little of {poor}; a longer delay or a nearer sensor would help, "
            "and slow load needs a strain or displacement sensor that holds its zero"
        )


def unseen_rigid_motion(problem: Problem) -> Iterator[str]:
    sensors = problem.sensors
    outputs = problem.outputs
    rigid = problem.modes.rigid
    if not any(force.band and force.band[0] == 0 for force in problem.forces):
        return
    unseen = []
    for derivative, quantity in enumerate(("displacement", "velocity")):
        wanted = outputs.sees(rigid) & (outputs.derivative == derivative)
        seen = sensors.sees(rigid) & (sensors.derivative <= derivative)
        rows = np.vstack([sensors.weights[seen], outputs.weights[wanted]])[:, :rigid]
        if wanted.any() and _rank(problem, rows) > _rank(problem, rows[: seen.sum()]):
            unseen.append(quantity)
    if unseen:
        yield (
            f"the structure is free and a band starts at 0 Hz, so {' and '.join(unseen)} outputs "
            "leave out the rigid-body motion that no sensor measures; start the band above 0 to "
            "have it"
        )


def slow_start(settling: float, lowest: float) -> Iterator[str]:
    """No estimator tells a load of `lowest` Hz from an offset in less than a few periods."""
    if settling > max(SLOW_START, SLOW_PERIODS / lowest if lowest else 0):
        yield (
            f"a start on a moving structure can disturb the estimates for up to {settling:,.0f} s, "
            "and they are flagged as settling until it has passed. A higher lower edge of the "
            "band, more `noise`, or another displacement or strain sensor shortens it"
        )


def _low_frequencies(problem: Problem, curve: Curve) -> Iterator[str]:
    static = []
    slow = []
    for force, errors in zip(problem.forces, curve.errors.T, strict=False):
        inside = _in_band(force, curve.x)
        good = curve.x[inside & (errors < POOR)]
        first = good[0] if len(good) else np.inf
        from_there = f" (identified from about {first:.2g} Hz up)" if len(good) else ""
        if force.band and force.band[0] == 0 and _blind_to_static_load(problem):
            static.append((first, f"{force.name!r} cannot be identified{from_there}"))
        elif len(good) and first > curve.x[inside][0] and problem.sensors.derivative.all():
            slow.append((first, f"{force.name!r}{from_there}"))
    if static:
        yield (
            f"a static load at {worst_first(static)}: accelerometers and velocity sensors do not "
            "see one, nor do drifting or AC-coupled ones. Add a displacement or strain sensor that "
            "holds its zero, or start the band above 0"
        )
    if slow:
        yield (
            f"the low frequencies of the force {worst_first(slow)} are lost in the noise. A longer "
            "delay, or a displacement or strain sensor, would help"
        )


def _notches(problem: Problem, curve: Curve) -> Iterator[str]:
    found = []
    for index, force in enumerate(problem.forces):
        for hz in antiresonances(problem, index):
            error = np.interp(hz, curve.x, curve.errors[:, index])
            if error > HARMLESS or len(problem.sensors) <= len(problem.forces):
                found.append((error, f"{hz:.4g} Hz ({force.name!r}, predicted error {error:.1%})"))
    if found:
        yield (
            f"the band has an antiresonance at {worst_first(found)}: there the force hardly "
            "moves the sensors, so noise and model error weigh heavily. Move a sensor, or add one"
        )


def _blind_to_static_load(problem: Problem) -> bool:
    return not (problem.sees_static | problem.sensors.sees(problem.modes.rigid)).any()


def _confused_pairs(covariance: Array, errors: Array) -> Iterator[tuple[int, int]]:
    """Pairs whose errors move together once the other forces are known (partial correlation)."""
    sizes = np.sqrt(np.diag(covariance))
    precision = np.linalg.pinv(covariance / np.outer(sizes, sizes), hermitian=True)
    for i, j in combinations(range(len(errors)), 2):
        linked = precision[i, j] ** 2 > CONFUSED**2 * precision[i, i] * precision[j, j]
        if linked and max(errors[i], errors[j]) > POOR:
            yield i, j


def _in_band(force: Force, hz: Array) -> NDArray[np.bool_]:
    low, high = force.band or (0.0, np.inf)
    return (hz >= low) & (hz <= high)


def _rank(problem: Problem, rows: Array) -> int:
    """How many of the rigid-body motions that the forces cause the rows tell apart."""
    seen = rows / np.linalg.norm(rows, axis=1, keepdims=True) @ problem.driven_rigid_motion
    return int(np.linalg.matrix_rank(seen, tol=NEGLIGIBLE)) if seen.size else 0

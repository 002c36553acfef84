"""Stress under loads that nobody names, beside modal expansion and ridge regression."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey

import vsense_offline as vo
from benchmarks.table import print_table
from benchmarks.validation.unnamed_loads import Record, Service, services
from vsense.derived.rainflow import count_cycles
from vsense.model import Array, Model

SKIPPED = 400  # samples at the start of a record, which the rivals' windows need
TAPS = 2048  # of modal expansion's filter, before it is cut to the delay
PASTS, RIDGES = (25, 100, 300), (1e-8, 1e-6, 1e-4, 1e-2)  # the choices of the regression


def readings(rig: vo.Rig, record: Record) -> Array:
    return np.column_stack([record[sensor.name] for sensor in rig.sensors])


def error(estimate: Array, truth: Array) -> float:
    """Relative RMS. Row k of the estimate describes sample k."""
    truth = truth[SKIPPED : len(estimate)]
    return float(np.linalg.norm(estimate[SKIPPED:] - truth) / np.linalg.norm(truth))


def damage(stress: Array) -> float:
    """To any scale, for an S-N curve of slope 3."""
    cycles = count_cycles(stress[SKIPPED:])
    return float(cycles.counts @ cycles.ranges**3)


def calibrated(service: Service) -> Model:
    """Fitted to the sensors of the work record alone."""
    sensors = {sensor.name: service.work[sensor.name] for sensor in service.rig.sensors}
    return vo.build_model(vo.calibrate_operating(service.rig, sensors).rig)


def scores(service: Service, model: Model) -> dict[str, float]:
    result = vo.replay_arrays(model, readings(service.rig, service.judged))
    stress, *others = model.outputs
    estimate, truth = result[stress.name], service.judged[stress.name][result.index]
    return {
        "stress": error(estimate, truth),
        "over stated": float(np.sqrt(np.mean((estimate - truth)[SKIPPED:] ** 2)) / stress.std),
        "damage": damage(estimate) / damage(truth),
        "good": float(result.good.mean()),
        "sag": max((error(result[c.name], service.judged[c.name]) for c in others), default=np.nan),
    }


def expansion(service: Service, lag: int) -> float:
    """The error of modal expansion, with the choices that do best against the truth.

    At each frequency the lowest modes are fitted to the sensors, weighted by their noise, and the
    filter that results is cut to the delay. It may also use the gauges alone, which needs no delay.
    """
    rig = service.rig
    problem = vo.reduce_rig(rig).problem
    hz = np.fft.rfftfreq(TAPS, rig.dt).clip(1e-6)
    seen = ((2j * np.pi * hz[:, None]) ** problem.sensors.derivative)[:, :, None]
    seen = seen * problem.sensors.weights + (0 if (tilt := problem.sensors.tilt) is None else tilt)

    def filters() -> Iterator[Array]:
        for used in (problem.sensors.derivative == 0, np.ones(len(rig.sensors))):
            weights = used / problem.noise
            for modes in range(1, np.count_nonzero(used) + 1):
                inverse = np.linalg.pinv(weights[:, None] * seen[:, :, :modes]) * weights
                impulse = np.fft.irfft(problem.outputs.weights[0, :modes] @ inverse, axis=0)
                taps = np.roll(impulse, lag, axis=0)[: lag + SKIPPED]
                yield taps * tukey(len(taps), lag / len(taps))[:, None]

    samples = readings(rig, service.judged)
    estimates = (fftconvolve(samples, taps, axes=0).sum(axis=1) for taps in filters())
    truth = service.judged[rig.outputs[0].name]
    return min(error(estimate[lag : len(samples)], truth) for estimate in estimates)


def regression(service: Service, lag: int) -> float:
    """The error of ridge regression on a window of samples, which needs a gauge at the weld.

    Its window and ridge are chosen on the last quarter of the work record.
    """
    name = service.rig.outputs[0].name
    if name not in service.work:
        return np.nan
    sizes = readings(service.rig, service.work).std(axis=0)

    def windows(record: Record, past: int) -> Array:
        samples = np.pad(readings(service.rig, record) / sizes, ((past, 0), (0, 0)))
        found = sliding_window_view(samples, past + lag + 1, axis=0)
        return found.reshape(len(found), -1)

    def fits(rows: Array, truth: Array) -> dict[float, Array]:
        normal = rows[SKIPPED:].T @ rows[SKIPPED:]
        right = rows[SKIPPED:].T @ truth[SKIPPED : len(rows)]
        return {
            r: np.linalg.solve(normal + r * len(rows) * np.eye(len(right)), right) for r in RIDGES
        }

    truth = service.work[name]
    cut = 3 * len(truth) // 4
    held_out = {}
    for past in PASTS:
        rows = windows(service.work, past)
        for ridge, weights in fits(rows[:cut], truth).items():
            held_out[past, ridge] = error(rows[cut:] @ weights, truth[cut:])
    past, ridge = min(held_out, key=held_out.get)
    weights = fits(windows(service.work, past), truth)[ridge]
    return error(windows(service.judged, past) @ weights, service.judged[name])


def report() -> None:
    def rows() -> Iterator[list[object]]:
        for service in services():
            model = calibrated(service)
            assumed = scores(service, vo.build_model(service.rig))
            rivals = expansion(service, model.lag), regression(service, model.lag)
            figures = *scores(service, model).values(), assumed["stress"], *rivals
            yield [service.name, *("" if np.isnan(figure) else figure for figure in figures)]

    ours = ("Stress", "Real / stated", "Damage / true", "Good", "Sag", "Stress, not calibrated")
    header = ("Structure", *ours, "Modal expansion", "Ridge regression")
    print_table("Ambient loads", header, rows())

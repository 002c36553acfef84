"""A problem with the shapes, gains and misfit that its rig's calibration measured."""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.expansion import measured_shapes, same_places
from vsense_offline.modal.misfit import Misfit
from vsense_offline.modal.problem import ModalModel, Problem
from vsense_offline.rig.channels import Force
from vsense_offline.rig.rig import Rig


def with_measurements(problem: Problem, rig: Rig, plain: ModalModel, points: Array) -> Problem:
    """`points` are the rows of the calibration's points, and `plain` the FE model's own modes."""
    sensors, outputs = problem.sensors, problem.outputs
    given = np.vstack([sensors.weights, outputs.weights, problem.loads.T, points])
    edges = np.cumsum([len(sensors) + len(outputs), len(rig.forces)])
    rows, variances = (np.split(part, edges) for part in corrected_rows(rig, plain, given, points))
    gains = response_scales(rig)[:, None]
    channels, scales = gains * rows[0], load_scales(rig)
    direct = None if sensors.direct is None else gains[: len(sensors)] * sensors.direct
    if sensors.tilt is not None:
        tilt = corrected_rows(rig, plain, sensors.tilt, points)[0]
        sensors = sensors.tilted(gains[: len(sensors)] * tilt)
    calibration, misfit = rig.calibration, None
    if calibration.points or any(calibration.pole_errors):
        fitted = [index for index, point in enumerate(calibration.points) if point.own]
        errors = np.zeros(len(plain.mass))
        for mode, error in zip(calibration.modes, calibration.pole_errors, strict=False):
            errors[plain.rigid + mode - 1] = error
        misfit = Misfit(
            edges=np.array(calibration.misfit_edges),
            points=rows[2][fitted],
            shared=np.array([calibration.points[index].shared for index in fitted]),
            own=np.array([calibration.points[index].own for index in fitted]),
            rows=channels,
            tested=same_places(given[: edges[0]], points[fitted]),
            row_variances=gains**2 * variances[0],
            load_variances=variances[1].T * scales**2,
            stiffness_stds=2 * errors * problem.modes.stiffness,
        )
    return replace(
        problem,
        sensors=replace(sensors, weights=channels[: len(sensors)], direct=direct),
        outputs=replace(outputs, weights=channels[len(sensors) :]),
        loads=rows[1].T * scales,
        misfit=misfit,
    )


def corrected_rows(rig: Rig, plain: ModalModel, rows: Array, points: Array) -> tuple[Array, Array]:
    """Modal weights with the measured shapes in place of the FE model's, and their variances."""
    corrected, variances = rows.copy(), np.zeros_like(rows)
    if rig.calibration.shape_modes and len(points):
        massive = slice(np.count_nonzero(plain.mass))
        root = np.sqrt(plain.mass[massive])
        eigenvalues = plain.stiffness[massive] / plain.mass[massive]
        normalised = rows[:, massive] / root, points[:, massive] / root
        shapes, spread = measured_shapes(rig.calibration, eigenvalues, plain.rigid, *normalised)
        corrected[:, massive], variances[:, massive] = shapes * root, spread * root**2
    return corrected, variances


def response_scales(rig: Rig) -> Array:
    """Of the sensors and then the outputs. Stress goes with stiffness, to balance the load."""
    stiffer = rig.calibration.stiffness_scale * rig.calibration.modal_mass_scale
    outputs = [stiffer if output.quantity == "stress" else 1.0 for output in rig.outputs]
    return np.array([*(sensor.gain for sensor in rig.sensors), *outputs])


def load_scales(rig: Rig) -> Array:
    """A heavier structure moves less under each load, unless the load is its own inertia."""
    return np.array([1 / rig.calibration.modal_mass_scale ** moves_mass(f) for f in rig.forces])


def moves_mass(force: Force) -> bool:
    return force.at is None or force.at.form not in ("body", "base")

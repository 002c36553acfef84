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
    """`points` are the rows of the calibration's points, and `plain` the FE model's own modes.

    Ambient loads keep the FE model's shapes: their own place is far less certain than those.
    """
    sensors = problem.sensors
    count = len(sensors)
    given = np.vstack([sensors.weights, problem.outputs.weights])
    gains = response_scales(rig)[:, None]
    scales = load_scales(rig)
    channels, channel_variances = corrected_rows(rig, plain, given, points)
    loads, load_variances = corrected_rows(rig, plain, problem.loads.T, points)
    sensors = replace(sensors, weights=(gains * channels)[:count])
    if sensors.direct is not None:
        sensors = replace(sensors, direct=gains[:count] * sensors.direct)
    if sensors.tilt is not None:
        tilt = corrected_rows(rig, plain, sensors.tilt, points)[0]
        sensors = replace(sensors, tilt=gains[:count] * tilt)

    calibration = rig.calibration
    fitted = [index for index, point in enumerate(calibration.points) if point.own]
    pole_errors = np.zeros(len(plain.mass))
    for mode, error in zip(calibration.modes, calibration.pole_errors, strict=False):
        pole_errors[plain.rigid + mode - 1] = error
    unnamed = len(problem.excitation) - len(loads)
    misfit = Misfit(
        edges=np.array(calibration.misfit_edges),
        points=corrected_rows(rig, plain, points, points)[0][fitted],
        shared=np.array([calibration.points[index].shared for index in fitted]),
        own=np.array([calibration.points[index].own for index in fitted]),
        rows=gains * channels,
        tested=same_places(given, points[fitted]),
        row_variances=gains**2 * channel_variances,
        load_variances=np.pad(load_variances.T * scales**2, ((0, 0), (0, unnamed))),
        stiffness_stds=2 * pole_errors * problem.modes.stiffness,
    )
    heavier = calibration.modal_mass_scale
    return replace(
        problem,
        sensors=sensors,
        outputs=replace(problem.outputs, weights=misfit.rows[count:]),
        loads=loads.T * scales,
        ambient=tuple(replace(part, shapes=part.shapes / heavier) for part in problem.ambient),
        misfit=misfit if calibration.points or pole_errors.any() else None,
    )


def corrected_rows(rig: Rig, plain: ModalModel, rows: Array, points: Array) -> tuple[Array, Array]:
    """Modal weights with the measured shapes in place of the FE model's, and their variances."""
    corrected = rows.copy()
    variances = np.zeros_like(rows)
    if rig.calibration.shape_modes and len(points):
        massive = slice(np.count_nonzero(plain.mass))
        root = np.sqrt(plain.mass[massive])
        eigenvalues = plain.stiffness[massive] / plain.mass[massive]
        normalised = rows[:, massive] / root, points[:, massive] / root
        shapes, spread = measured_shapes(rig.calibration, eigenvalues, plain.rigid, *normalised)
        corrected[:, massive] = shapes * root
        variances[:, massive] = spread * root**2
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

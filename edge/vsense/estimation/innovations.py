"""What the design expects of the innovations, and how much each part of them says of the error.

An innovation is a sample minus its prediction. Everything here follows from the model's matrix
and its stated errors, so it holds for a model file of any release.
"""

import numpy as np

from vsense.estimation.gaps import prediction_factor
from vsense.estimation.shelving import ShelvingFilter
from vsense.model import Array, Model

# The share of a stated variance that the load causes counts the skirts of the design's spectrum
# too. In `benchmarks.faults` the share from inside the band is its square, within a factor of 2.5,
# and that part of the load makes about 0.6 of the innovations' share.
_IN_BAND = 1.7
_CORNER = 1.3  # times the band's top: the weighting then passes 1 % of a load in the band as noise
_DECISIVE = ("force", "stress", "strain")
_DOUBLINGS = 24  # of the samples over which a response to noise is summed


def whitening(model: Model) -> Array:
    """(sensors, sensors): `innovations @ whitening` are uncorrelated, and each has variance 1.

    The columns are the principal axes of the innovations' correlation. All are zero for a model
    that states no prediction error, as `newmark` does.
    """
    sensors = len(model.sensors)
    if not min(model.prediction_std, default=0) > 0:
        return np.zeros((sensors, sensors))
    stds = np.array(model.prediction_std)[:, None]
    factor = prediction_factor(model) / stds
    correlation = factor @ factor.T
    # `prediction_std` may allow for more than the covariance does, such as a drifting stiffness.
    correlation += np.diag((1 - np.diag(correlation)).clip(1e-9))
    variances, axes = np.linalg.eigh(correlation)
    return np.asarray(axes / np.sqrt(variances) / stds)


def weighting(model: Model) -> tuple[ShelvingFilter, float]:
    """A filter from the innovations to signals whose power rises as the errors' variance does.

    Also returns that power as designed. More noise raises innovations and errors alike. A
    larger load raises the innovations only inside its band and along its own directions, and the
    errors only by the share that it has in them. So the filter whitens the innovations, and then
    gives that part of them the ratio of the two shares as its weight.
    """
    axes = whitening(model)
    corner = _CORNER * model.band[1] / model.sample_rate if model.band else 0.5
    corner = min(corner, 0.45)  # cycles a sample
    weights = np.ones(len(axes))
    if model.band and axes.any() and (shares := _load_shares(model, axes)):
        of_errors, of_innovations = shares
        of_axes, rotation = np.linalg.eigh(of_innovations)
        axes = axes @ rotation
        weights = _weights(of_errors, of_axes.clip(0, 1), 2 * corner)
    designed = 1 + 2 * corner * float(np.mean(weights - 1))
    return ShelvingFilter(axes / np.sqrt(len(axes)), weights, corner), designed


def _load_shares(model: Model, axes: Array) -> tuple[float, Array] | None:
    """The load's share in the stated variances, and its share in the whitened innovations.

    It is whatever the sensors' stated noise does not account for. One factor serves all estimates,
    so the first is their median, but no less than the share in any force, stress or strain.
    """
    stated = np.array([channel.std or 0.0 for channel in model.estimates]) ** 2
    with np.errstate(all="ignore"):
        estimates, innovations = _noise_covariances(model)
    judged = (stated > 0) & (estimates > 0)
    if not (judged.any() and np.isfinite(innovations).all()):
        return None
    shares = 1 - estimates[judged] / stated[judged]
    decisive = np.isin([channel.quantity for channel in model.estimates], _DECISIVE)[judged]
    of_errors = max(float(np.median(shares)), shares[decisive].max(initial=0.0))
    return of_errors, np.eye(len(axes)) - axes.T @ innovations @ axes


def _noise_covariances(model: Model) -> tuple[Array, Array]:
    """Under the sensors' noise alone: the estimates' variances, and the innovations' covariance."""
    states = model.states
    sensors = len(model.sensors)
    noise = np.array([sensor.std or 0.0 for sensor in model.sensors])
    # A sample acts through each place in the window in turn, and after that through the state.
    through = model.matrix[:, states:].reshape(-1, model.lag + 1, sensors) * noise
    on_state = model.matrix[:, :states]
    state = np.zeros((states, sensors))
    responses = []
    for place in reversed(range(model.lag + 1)):
        response = on_state @ state + through[:, place]
        state = response[:states]
        responses.append(response[states:])
    later = state @ state.T
    jump = on_state[:states]
    for _ in range(_DOUBLINGS):
        later += jump @ later @ jump.T
        jump = jump @ jump
    early = np.hstack(responses)
    readout = on_state[states:]
    variances = (early**2).sum(axis=1) + (readout @ later * readout).sum(axis=1)
    early = early[-sensors:]
    readout = readout[-sensors:]
    return variances[:-sensors], np.diag(noise**2) + early @ early.T + readout @ later @ readout.T


def _weights(of_errors: float, of_axes: Array, width: float) -> Array:
    """Of each axis's power inside the band, which is `width` of all frequencies."""
    loaded = (of_axes / width).clip(0, 1)  # 1 where the load outweighs the noise in all the band
    if not loaded.any():
        return np.ones(len(of_axes))
    # A load that barely shows in the innovations must not turn their scatter into a large factor.
    weight = _IN_BAND * of_errors**2 / max(np.mean(loaded * of_axes), width / 2 / len(of_axes))
    return np.asarray(1 + loaded * (weight - 1))

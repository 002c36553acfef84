"""A floor under the error scale, for sensors that cannot see a static load.

A load that comes or goes quickly has a part below the band. Accelerometers hardly show it, so it
leaves an error that rings on in the estimator's slowest modes, long after the innovations' power
has returned to normal. It does show in their mean, which white innovations lack. So the floor is
the root of their spectral density at 0 Hz, and it falls no faster than the estimator forgets.
"""

from math import sqrt

import numpy as np

from vsense.estimation.innovations import whitening
from vsense.model import Array, Model

_INERTIAL = ("velocity", "acceleration")
_FORGOTTEN = 0.01  # of a transient, after the model's `settling`
_CHANCE = 3  # standard deviations of the density of white innovations


class SlowError:
    def __init__(self, model: Model) -> None:
        self.floor = 1.0
        self._applies = all(sensor.quantity in _INERTIAL for sensor in model.sensors)
        self._whitening = whitening(model)
        self._settling = max(model.settling, 1)
        self._seq = 0

    def update(self, seq: int, innovations: Array) -> None:
        """`innovations` are those of a long window that ends with the period `seq`."""
        if not self._applies:
            return
        whitened = innovations @ self._whitening
        periods, axes = whitened.shape
        total = whitened.sum(axis=0)
        white = np.vdot(whitened, whitened) / periods * (1 + _CHANCE * sqrt(2 / axes))
        density = total @ total / periods - white
        kept = self.floor * _FORGOTTEN ** ((seq - self._seq) / self._settling)
        self.floor = max(sqrt(max(density, 1.0)), kept)
        self._seq = seq

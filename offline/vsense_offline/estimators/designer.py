"""The interface of the smoother's two designers, and which one serves a problem.

They give the same smoother where both apply. The Wiener designer needs only spectra, so it serves
learned structures and ambient loads. The Kalman designer is kept for named forces on known modes.
It has no grid of frequencies to limit it, so it copes with free bodies, light damping and long
lags, and it is many times quicker. docs/evidence/accuracy.md sets them side by side.
"""

from collections.abc import Sequence
from typing import Protocol

from vsense.model import Array
from vsense_offline.estimators.accuracy import Smoothed
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.kalman.designer import KalmanDesigner
from vsense_offline.estimators.wiener.designer import WienerDesigner
from vsense_offline.modal.modal_response import ModalProblem
from vsense_offline.modal.spectral import SpectralProblem


class Designer(Protocol):
    """Makes fixed-lag smoothers for one problem. A lag is a delay in samples."""

    longest_chosen_lag: int  # the longest that it is worth trying unasked

    def errors_by_lag(self, longest: int) -> Array:
        """Relative RMS errors: a row per lag from 0 to `longest`, a column per estimate."""

    def design(self, lag: int) -> Smoothed:
        """The smoother, with its stated errors."""

    def at_stiffnesses(self, lag: int, factors: Sequence[float]) -> list[Compiled]:
        """The smoother for each factor on the modulus. All share their state."""


def designer_for(problem: SpectralProblem) -> Designer:
    if isinstance(problem, ModalProblem) and not problem.modal.ambient:
        return KalmanDesigner(problem)
    return WienerDesigner(problem)

"""The model's error that a calibration showed, at the channels of a rig.

Its parts are independent: the misfit at the tested points, shared and their own, which the modes
carry to other places; the error of the shapes where they were not tested; and that of the poles.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex

INDEPENDENT = 0.003  # of a point's motion, as far as its misfit tells of other places


@dataclass(frozen=True, eq=False)
class Misfit:
    """Rows are weights on the modal coordinates. Channels are the sensors and then the outputs."""

    edges: Array  # Hz, between the bands
    points: Array  # the rows of the points that have a misfit
    shared: Array  # (points, bands), as a fraction of the response
    own: Array
    rows: Array  # of the channels
    tested: NDArray[np.bool_]  # (channels, points): which is at which
    row_variances: Array
    load_variances: Array  # (coordinates, inputs)
    stiffness_stds: Array  # of each coordinate's complex stiffness, k + iωc

    def of_channels(self, chosen: list[int]) -> "Misfit":
        names = "rows", "tested", "row_variances"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def parts(
        self, hz: Array, receptance: Complex, loads: Array, amplitudes: Array, sensors: int
    ) -> Array:
        """Independent errors of displacement: (frequencies, channels, parts)."""
        band = np.searchsorted(self.edges, hz)
        gains = np.abs(receptance) ** 2
        power = gains * (amplitudes**2 @ loads.T**2)  # of each coordinate
        modal = gains * (power * self.stiffness_stds**2 + amplitudes**2 @ self.load_variances.T)
        moved = modal.any(axis=0)
        parts = [np.sqrt(modal[:, None, moved]) * self.rows[:, moved]]
        unknown = power @ self.row_variances.T
        if len(self.points):
            shared = self.shared.T[band, :, None]
            own = self.own.T[band, None]
            weights, left = self._carried(power)
            parts += [weights @ shared, weights * own]
            unknown += left * (np.mean(shared**2, axis=1) + np.mean(own**2, axis=2))
        # No estimate uses two outputs, so one part serves for them all.
        slots = np.eye(sensors + 1)[np.arange(len(self.rows)).clip(max=sensors)]
        return np.concatenate([*parts, np.sqrt(unknown)[:, :, None] * slots], axis=2)

    def _carried(self, power: Array) -> tuple[Array, Array]:
        """Each channel's misfit for a fraction of 1 at each point, and the variance that is left.

        Away from the points this is modal expansion, weighted by how much each mode moves.
        """
        sizes = np.sqrt(power @ self.points.T**2) + 1e-150
        reach = power @ self.rows.T**2
        weighted = power[:, :, None] * self.points.T / sizes[:, None]
        known = self.points @ weighted / sizes[:, :, None] + INDEPENDENT * np.eye(len(self.points))
        across = self.rows @ weighted
        weights = across @ np.linalg.inv(known)
        left = (reach - np.sum(weights * across, axis=2)).clip(0)
        at_point = np.asarray(self.tested.any(axis=1))
        first = self.tested & (np.cumsum(self.tested, axis=1) == 1)
        measured = np.sqrt(reach)[:, :, None] * first * np.sign(self.rows @ self.points.T)
        return np.where(at_point[:, None], measured, weights), ~at_point * left

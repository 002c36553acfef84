"""A built model, with the evidence for it that the build prints and the report draws."""

from dataclasses import dataclass

from vsense.model import Array, Model
from vsense_offline.build.held_out import HeldOut
from vsense_offline.estimators.accuracy import Curve
from vsense_offline.estimators.newmark.lcurve import LCurve
from vsense_offline.learning.measured import LearnedRig
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.reduction_check import ReductionCheck
from vsense_offline.rig.rig import Rig


@dataclass(frozen=True, eq=False)
class Design:
    model: Model
    rig: Rig
    dofs: int  # of the full model
    frequencies: Array  # (k, 2): full and reduced, in Hz, before calibration
    mode_hz: Array  # the lowest elastic modes
    mode_shapes: Array | None  # (modes, points, 3), on the points of the model's drawing
    notes: tuple[str, ...]  # what the build chose
    l_curve: LCurve | None
    by_delay: Curve | None
    by_frequency: Curve | None
    reduction: ReductionCheck | None = None
    learned: LearnedRig | None = None  # of a measured structure
    kept_out: HeldOut | None = None
    linear: LinearModel | None = None  # of a structure that is known by its matrices or modes

    @property
    def held_out(self) -> HeldOut | None:
        """How a learned estimator did on samples that its fit never saw."""
        return self.kept_out

"""The one place that asks how a structure is known."""

from dataclasses import replace

from vsense.errors import DesignError
from vsense_offline.modal.from_modes import from_modes
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.prepared import prepare
from vsense_offline.reduction import Announce
from vsense_offline.rig.modes import ModeShapes
from vsense_offline.rig.rig import Rig


def linear_model(rig: Rig, announce: Announce | None = None) -> LinearModel:
    if rig.structure.MEASURED:
        rig.structure.fail("kind", "a measured structure has no FE model to reduce or calibrate")
    if rig.locate and not rig.excitation:
        rig = replace(rig, ambient=(rig.locate.as_ambient(rms=1.0),))  # any level reduces alike
    if isinstance(rig.structure, ModeShapes):
        return from_modes(rig, rig.structure)
    return prepare(rig, announce)


def reduce_rig(rig: Rig) -> LinearModel:
    """The small linear model that an estimator is designed from.

    Args:
        rig: one whose structure is known by its matrices or its modes. It may still lack the
            sensors' noise, and the forces' bands and sizes.
    """
    try:
        return linear_model(rig)
    except DesignError as error:
        raise DesignError(f"{rig.name}: {error}") from None

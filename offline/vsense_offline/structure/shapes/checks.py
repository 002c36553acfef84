"""What must hold for some numbers to be the modes of a structure."""

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.fe_files.modes.modeset import ModeSet
from vsense_offline.fe_files.stored import key_labels, label_keys
from vsense_offline.rig.modes import ModeShapes
from vsense_offline.rig.tuning import Damping

# A rigid-body mode comes out of a solver below this frequency, and this far below the next mode.
RIGID_HZ, RIGID_GAP = 0.1, 1e-2
NEAR_ONE = 1e-4
HEAVY_DAMPING = 0.2  # of critical


def check_numbers(source: ModeShapes, modes: ModeSet) -> None:
    origin = modes.origin
    if not modes.shapes.size:
        raise InputError(
            f"{origin}: holds no mode shapes. {' '.join(modes.notes):.200}".rstrip(". ")
        )
    if np.isnan(modes.frequencies).all():
        source.fail("", f"{origin} gives no frequencies; add them there, or as the key frequencies")
    given = ~np.isnan(modes.masses)
    for wrong, cause in (
        (~(abs(modes.frequencies) < 1e9), "has no frequency, or one that is out of range"),
        (
            given & ~((modes.masses > 1e-30) & (modes.masses < 1e30)),
            "has a modal mass out of range",
        ),
        (~given & given.any(), "has no modal mass, though others have"),
        (modes.ratios < 0, "has negative damping"),
        (modes.ratios > 1, "has damping above critical; mark per cent as 'damping (%)'"),
        ((abs(modes.shapes) > 1e30).any(axis=0), "has a value that is out of range"),
        (np.isnan(modes.shapes).all(axis=0), "has no shape"),
    ):
        if wrong.any():
            raise InputError(f"{origin}: its mode {wrong.argmax() + 1} {cause}")
    if modes.labels is not None:
        keys, counts = np.unique(label_keys(modes.labels), return_counts=True)
        if counts.max() > 1:
            node, component = key_labels(keys)[counts.argmax()]
            raise InputError(f"{origin}: lists direction {component} of node {node} more than once")


def why_unscaled(modes: ModeSet) -> str:
    """What shows that shapes without modal masses are not mass-normalised; "" if nothing does."""
    if not np.isnan(modes.masses).all():
        return ""
    rows, count = modes.shapes.shape
    if modes.unscaled or count == 1:  # one shape may have a size of 1 by chance
        return modes.unscaled
    if _peak_at_one(modes):
        return "every shape peaks at 1"
    lengths = np.sqrt(np.nansum(modes.shapes**2, axis=0))
    if rows > count and (abs(lengths - 1) < NEAR_ONE).all():
        return "every shape has a length of 1"
    return ""


def scaling_warnings(modes: ModeSet) -> list[str]:
    """Shapes scaled to a peak of 1 are not mass-normalised, whatever the file says."""
    if not _peak_at_one(modes) or (abs(modes.masses - 1) > NEAR_ONE).any():
        return []
    return [
        f"{modes.origin}: every shape peaks at 1, so they seem not to be mass-normalised; "
        "export them so, or give the key modal_masses"
    ]


def _peak_at_one(modes: ModeSet) -> bool:
    components = np.ones(len(modes.shapes)) if modes.labels is None else modes.labels[:, 1]
    peaks = [np.fmax.reduce(abs(modes.shapes[components <= n]), axis=0, initial=0) for n in (3, 6)]
    return bool((abs(np.array(peaks) - 1) < NEAR_ONE).any(axis=0).all())


def damping_warnings(modes: ModeSet) -> list[str]:
    """Per cent below 1 passes for a ratio, and is a hundred times too large."""
    ratios = modes.ratios[modes.ratios > 0]
    if not len(ratios) or (usual := np.median(ratios)) < HEAVY_DAMPING:
        return []
    return [
        f"{modes.origin}: its damping was read as about {usual:.0%} of critical; if it means "
        f"{usual:.2g}%, mark it as 'damping (%)' or give [damping]"
    ]


def count_rigid(source: ModeShapes, origin: str, hz: Array) -> int:
    """Of ascending frequencies. A negative one shows how large round-off is."""
    count = source.rigid_modes
    if count is None:
        slow = np.append(abs(hz[:6]) < max(RIGID_HZ, -3 * hz[0]), False).argmin()
        following = np.append(hz, np.inf)
        gaps = [n for n in range(1, slow + 1) if abs(hz[:n]).max() <= RIGID_GAP * following[n]]
        count = max([n for n in gaps if n < len(hz)] + [min(6, int(np.count_nonzero(hz == 0)))])
    if count > len(hz):
        source.fail("rigid_modes", f"must be at most {len(hz)}, got {count}")
    if count < len(hz) and hz[count] <= 0:
        raise InputError(
            f"{origin}: a mode has the frequency {hz[count]:.6g} Hz; if the lowest modes are "
            "those of rigid bodies, count them with the key rigid_modes"
        )
    return count


def check_distinct(origin: str, hz: Array, shapes: Array) -> None:
    """A mode that is listed twice would count twice."""
    for index in np.flatnonzero((np.diff(hz) <= 1e-6 * hz[1:]) & (hz[1:] > 0)):
        pair = np.nan_to_num(shapes[:, index : index + 2])
        if pair.any() and np.allclose(pair[:, 0], pair[:, 1], rtol=1e-5, atol=0):
            raise InputError(f"{origin}: lists the mode at {hz[index]:.6g} Hz twice")


def stated_damping(origin: str, ratios: Array, notes: list[str]) -> Damping:
    """Of the elastic modes. One without a ratio takes that of its neighbours."""
    known = np.flatnonzero(~np.isnan(ratios))
    if not ratios[known].any():
        return Damping()
    if len(known) < len(ratios):
        lacking = len(ratios) - len(known)
        notes.append(f"{origin} gives no damping for {lacking} modes; they take their neighbours'")
    return Damping(ratios=tuple(np.interp(np.arange(len(ratios)), known, ratios[known]).tolist()))

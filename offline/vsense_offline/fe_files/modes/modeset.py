"""Modes as a file stores them, in its own units and scaling."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.fe_files.meshes.mesh import Mesh
from vsense_offline.fe_files.stored import Labels

MAX_MODES = 2000  # and as many static cases
MAX_VALUES = 200_000_000  # of all shapes together

# A row's component is one of these plus 1 to 6: x, y, z and rx, ry, rz or xy, yz, zx.
MOTION, STRAIN, STRESS = 0, 10, 20  # shear strain is the engineering one
SIX = np.arange(1, 7)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModeSet:
    """NaN stands for whatever the file does not give."""

    origin: str
    frequencies: Array  # cycles per unit of time; negative for a negative eigenvalue
    masses: Array
    ratios: Array  # of critical damping
    labels: Labels | None
    shapes: Array  # (rows, modes)
    static: Array  # (rows, cases): deflections under static loads
    mesh: Mesh | None = None
    nodal_axes: bool | None = None  # whether motion is along the nodes' own axes, if that is known
    units: tuple[float, float] | None = None  # of length and mass, in metres and kilograms
    headings: Mapping[str, tuple[str, float]] = field(default_factory=dict)  # units of columns
    unscaled: str = ""  # why shapes that have no masses cannot be mass-normalised
    sources: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def check_count(origin: str | Path, rows: int, shapes: int) -> None:
    if shapes > MAX_MODES:
        raise InputError(f"{origin}: has more than the limit of {MAX_MODES:,} shapes")
    if rows * shapes > MAX_VALUES:
        raise InputError(
            f"{origin}: {shapes:,} shapes of {rows:,} values are past the limit of {MAX_VALUES:,}; "
            "export only the nodes that you need"
        )


def hertz(eigenvalue: Array | float) -> Array:
    return np.sign(eigenvalue) * np.sqrt(np.abs(eigenvalue)) / (2 * np.pi)


def turn_to_real(values: np.ndarray) -> complex:
    """The factor of size 1 that brings a complex shape as near to real as it goes."""
    with np.errstate(all="ignore"):
        return complex(np.exp(-0.5j * np.angle(np.sum(values**2))))


def imaginary_share(values: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(np.linalg.norm(values.imag) / (np.linalg.norm(values) or 1))


def complexity_warnings(origin: str | Path, share: float) -> tuple[str, ...]:
    warning = (
        f"{origin}: the shapes are complex, and only their real parts are used; that drops up to "
        f"{share:.0%} of a shape, which the predicted errors leave out"
    )
    return (warning,) if share > 0.01 else ()

"""Values that a structure could have, but that a slip in the rig more likely gave it."""

from collections.abc import Iterator

import numpy as np

from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.rig.material import Material
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.source import GRAVITY
from vsense_offline.structure import Structure

LIGHTEST = 10.0  # kg/m³: the lightest foams
HEAVIEST = 25_000.0  # beyond osmium
FASTEST_SOUND = 19_000.0  # m/s, beyond diamond
METAL = 2500.0  # kg/m³
SLOWEST_SOUND = 300.0  # m/s, in anything that dense: a quarter of the speed in lead
LARGE = 10.0  # m: a bench-top part drawn in mm and read in m is larger than this
SMALL = 0.002  # m: and one drawn in m and read in mm is smaller
MOST_SAG = 0.1  # of the size
WIDEST_RANGE = 200  # from the first mode of a large structure to the top of the band
HEAVIEST_LOADED = 1e6  # the weight of a large structure over the forces on it


def unit_warnings(rig: Rig, structure: Structure, frequencies_hz: Array) -> Iterator[str]:
    given = getattr(rig.structure, "material", ())
    causes = filter(None, map(_material, given if isinstance(given, tuple) else [given]))
    if said := "; ".join(dict.fromkeys(causes)):
        yield f"check the material's units: {said}. Steel has 210e9 Pa and 7850 kg/m³"
    elif cause := _size(rig, structure, frequencies_hz[frequencies_hz > 0]):
        yield f"check the unit of length: {cause}. Lengths are in metres unless a unit is stated"


def undamped(problem: Problem) -> Iterator[str]:
    if problem.modes.coupling is None and not problem.modes.damping.any():
        yield "the structure has no damping; real ones have a `ratio` of about 0.002 to 0.02"


def _material(material: Material) -> str | None:
    density = material.density
    sound = np.sqrt(material.modulus / density)
    if not LIGHTEST <= density <= HEAVIEST:
        return f"no structural material has a density of {density:g} kg/m³"
    if sound > FASTEST_SOUND or (sound < SLOWEST_SOUND and density > METAL):
        return f"none has a modulus of {material.modulus:g} Pa at a density of {density:g} kg/m³"
    return None


def _size(rig: Rig, structure: Structure, elastic_hz: Array) -> str | None:
    if structure.geometry is None or not len(structure.geometry.points) or not len(elastic_hz):
        return None
    size = float(np.ptp(structure.geometry.points, axis=0).max())
    first = float(elastic_hz[0])
    top = max(load.band[1] if load.band else rig.sample_rate / 20 for load in rig.excitation)
    load = max(load.rms or np.inf for load in rig.excitation)
    floppy = GRAVITY / (2 * np.pi * first) ** 2 > MOST_SAG * size or top > WIDEST_RANGE * first
    massive = GRAVITY * _translating_mass(structure) > HEAVIEST_LOADED * load
    tiny = 0 < size < SMALL and first > 10 * rig.sample_rate
    if tiny or (size > LARGE and (floppy or massive)):
        return f"the structure is {size:.3g} m across, and its first mode is at {first:.3g} Hz"
    return None


def _translating_mass(structure: Structure) -> float:
    """Rough: the mass matrix's diagonal holds about the mass once for each direction."""
    return float(np.median(structure.mass.diagonal()) * structure.size / 3)

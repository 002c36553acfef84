"""[structure] with kind = "beam"."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any

from vsense_offline.rig.keys import SIZE, SIZE_LIMITS, choice, integer, number, record, records
from vsense_offline.rig.material import Material
from vsense_offline.rig.record import Key, Origin, Record
from vsense_offline.rig.source import MAX_DIVISIONS, Attachment, StructureSource

Station = Annotated[float, number(at_least=0)]
Amount = Annotated[float | None, number(at_least=0, below=1e20)]


@dataclass(frozen=True)
class _Section(Record):
    """In a list of sections, `x` is the station at which this one holds."""

    x: Annotated[float | None, number(at_least=0)] = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Rectangle(_Section):
    TAG = "shape", "rectangle"
    width: Annotated[float, SIZE]
    height: Annotated[float, SIZE]


@dataclass(frozen=True)
class Circle(_Section):
    TAG = "shape", "circle"
    diameter: Annotated[float, SIZE]


@dataclass(frozen=True)
class Tube(_Section):
    TAG = "shape", "tube"
    diameter: Annotated[float, SIZE]
    wall: Annotated[float, number(at_least=SIZE_LIMITS["at_least"])]

    def check(self) -> None:
        number(at_most=self.diameter / 2).read(self.origin, "wall", self.wall)


@dataclass(frozen=True)
class GeneralSection(_Section):
    TAG = "shape", "general"
    area: Annotated[float, number(at_least=1e-14, at_most=1e8)]
    inertia: Annotated[float, number(at_least=1e-30, at_most=1e16)]
    height: Annotated[float | None, SIZE] = None  # None: that of a rectangle
    shear_factor: Annotated[float, number(at_least=1e-6, at_most=1e12)] = 5 / 6


CrossSection = Rectangle | Circle | Tube | GeneralSection
CROSS_SECTIONS = Rectangle, Circle, Tube, GeneralSection


def _sections(origin: Origin, key: str, value: Any) -> Any:
    kind = records if isinstance(value, list | tuple) else record
    return kind(*CROSS_SECTIONS).read(origin, key, value)


@dataclass(frozen=True)
class BeamSupport(Record):
    x: Station
    type: Annotated[str, choice(("clamped", "pinned", "guided"))]


@dataclass(frozen=True, kw_only=True)
class BeamMass(Attachment):
    PARTS = "mass", "inertia"
    x: Station
    mass: Amount = None
    inertia: Amount = None


@dataclass(frozen=True, kw_only=True)
class BeamSpring(Attachment):
    PARTS = "stiffness", "rotational_stiffness"
    x: Station
    stiffness: Amount = None
    rotational_stiffness: Amount = None


@dataclass(frozen=True, kw_only=True)
class BeamDashpot(Attachment):
    PARTS = "damping", "rotational_damping"
    x: Station
    damping: Amount = None
    rotational_damping: Amount = None


@dataclass(frozen=True, kw_only=True)
class Beam(StructureSource):
    """A straight beam along x that bends in the x-z plane.

    `section` is one section, or a list of them from x = 0 to `length`. The dimensions vary linearly
    from each to the next, and two at the same `x` make a step.
    """

    TAG = "kind", "beam"
    length: Annotated[float, SIZE]
    elements: Annotated[int, integer(above=0, at_most=MAX_DIVISIONS)] = 100
    section: Annotated[CrossSection | tuple[CrossSection, ...], Key(_sections)]
    material: Annotated[Material, record(Material)]
    support: Annotated[tuple[BeamSupport, ...], records(BeamSupport)] = ()
    point_mass: Annotated[tuple[BeamMass, ...], records(BeamMass)] = ()
    spring: Annotated[tuple[BeamSpring, ...], records(BeamSpring)] = ()
    dashpot: Annotated[tuple[BeamDashpot, ...], records(BeamDashpot)] = ()

    @property
    def fittings(self) -> tuple[BeamSupport | BeamMass | BeamSpring | BeamDashpot, ...]:
        """Everything that needs a node."""
        return (*self.support, *self.point_mass, *self.spring, *self.dashpot)

    def check(self) -> None:
        for item in self.fittings:
            number(at_most=self.length).read(item.origin, "x", item.x)
        if isinstance(self.section, tuple):
            self._check_profile(self.section)
        elif self.section.x is not None:
            self.section.fail("x", "belongs in a list of sections, from x = 0 to the length")

    def _check_profile(self, sections: tuple[CrossSection, ...]) -> None:
        for section in sections:
            if section.x is None:
                section.fail("", "the key 'x' is missing: in a list, each section has a station")
        if not sections or sections[0].x != 0 or sections[-1].x != self.length:
            self.fail(
                "section",
                f"the list must run from x = 0 to x = {self.length:g}. The beam tapers from each "
                "section to the next; for a step, give two sections at the same x",
            )
        for before, after in pairwise(sections):
            number(at_least=before.x).read(after.origin, "x", after.x)
            if after.x != before.x and _dimensions(before) != _dimensions(after):
                cause = "needs the shape and keys of the section before it, or the same x"
                after.fail("", cause)


def _dimensions(section: CrossSection) -> list[str]:
    return [name for name in section.names() if getattr(section, name) is not None]

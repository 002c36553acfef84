"""Cross-sections of a beam, with Cowper's shear factors."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import pi

from vsense.support.settings import Table
from vsense_offline.rig.beam import (
    CROSS_SECTIONS,
    Beam,
    Circle,
    CrossSection,
    GeneralSection,
    Rectangle,
    Tube,
)
from vsense_offline.rig.keys import as_record
from vsense_offline.structure.assembly import SAME_STATION


@dataclass(frozen=True)
class Section:
    area: float
    inertia: float  # second moment of area about y
    shear_factor: float
    width: float  # along y
    height: float  # along z, the direction of bending


@dataclass(frozen=True)
class Profile:
    """A beam's section along its length: linear in each dimension between given stations."""

    shapes: tuple[CrossSection, ...]
    stations: tuple[float, ...]
    poisson: float

    @classmethod
    def of(cls, beam: Beam) -> "Profile":
        if isinstance(beam.section, tuple):
            stations = tuple(shape.x or 0.0 for shape in beam.section)
            return cls(beam.section, stations, beam.material.poisson)
        return cls((beam.section,) * 2, (0.0, beam.length), beam.material.poisson)

    def at(self, x: float) -> Section:
        """At a step, the section in which a bending moment causes the greater stress."""
        slack = SAME_STATION * self.stations[-1]
        spans = zip(pairwise(self.stations), pairwise(self.shapes), strict=True)
        sides = [
            read_section(_between(*shapes, (x - start) / (end - start)), self.poisson)
            for (start, end), shapes in spans
            if start < end and start - slack <= x <= end + slack
        ]
        return min(sides, key=lambda side: side.inertia / side.height)


def _between(first: CrossSection, second: CrossSection, share: float) -> CrossSection:
    share = min(max(share, 0.0), 1.0)
    ends = {name: (getattr(first, name), getattr(second, name)) for name in first.names()}
    changed = {name: a + share * (b - a) for name, (a, b) in ends.items() if a != b}
    return replace(first, **changed) if changed else first


def read_section(shape: CrossSection | Table, poisson: float) -> Section:
    match as_record(shape, CROSS_SECTIONS):
        case Rectangle(width, height):
            factor = 10 * (1 + poisson) / (12 + 11 * poisson)
            return Section(width * height, width * height**3 / 12, factor, width, height)
        case Circle(diameter):
            return _tube(diameter, 0, poisson)
        case Tube(diameter, wall):
            return _tube(diameter, diameter - 2 * wall, poisson)
        case general:
            return _general(general)


def _tube(outer: float, inner: float, poisson: float) -> Section:
    m2 = (inner / outer) ** 2
    factor = 6 * (1 + poisson) / (7 + 6 * poisson + (20 + 12 * poisson) * m2 / (1 + m2) ** 2)
    area, inertia = pi * (outer**2 - inner**2) / 4, pi * (outer**4 - inner**4) / 64
    return Section(area, inertia, factor, outer, outer)


def _general(shape: GeneralSection) -> Section:
    height = shape.height or (12 * shape.inertia / shape.area) ** 0.5
    width = max(height, shape.area / height)
    return Section(shape.area, shape.inertia, shape.shear_factor, width, height)

"""The [map] table, which asks for the stress of the whole structure."""

from dataclasses import dataclass
from typing import Annotated

from vsense_offline.rig.keys import integer, record
from vsense_offline.rig.record import Record
from vsense_offline.rig.regions import Region

MOST_COORDINATES = 100


@dataclass(frozen=True, kw_only=True)
class Map(Record):
    """The model also estimates a few coordinates, from which `vsense map` finds every stress.

    The map covers the surface inside `region`, or all of it. The build chooses the number of
    `coordinates` unless it is given.
    """

    region: Annotated[Region | None, record(Region)] = None
    coordinates: Annotated[int | None, integer(above=0, at_most=MOST_COORDINATES)] = None

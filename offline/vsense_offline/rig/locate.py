"""[locate]: hits at places that nobody knows beforehand."""

from dataclasses import dataclass
from typing import Annotated

from vsense_offline.rig.channels import Ambient
from vsense_offline.rig.keys import BAND, SIZE, TEXT, record
from vsense_offline.rig.places import DIRECTION
from vsense_offline.rig.record import Record
from vsense_offline.rig.regions import Point, Region

# A pulse has most of its spectrum at low frequencies. A band of under two octaves leaves so much of
# it out that its size cannot be restored.
LEAST_BAND_RATIO = 4


@dataclass(frozen=True, kw_only=True)
class Locate(Record):
    """Hits are sought in the `band`, in Hz. `name` is the force's, and so the hammer's column.

    On an FE model they act along `direction`, anywhere on the surface or in a `region` of it, and
    places are tried `spacing` metres apart. A measured structure has the places of its tests.
    """

    band: Annotated[tuple[float, ...], BAND]
    name: Annotated[str, TEXT] = "hit"
    direction: Annotated[str | Point | None, DIRECTION] = None
    region: Annotated[Region | None, record(Region)] = None
    spacing: Annotated[float | None, SIZE] = None

    def check(self) -> None:
        low, high = self.band
        if low * LEAST_BAND_RATIO > high:
            most = high / LEAST_BAND_RATIO
            self.fail("band", f"is too narrow to size a hit; start it at {most:g} Hz or below")

    def as_ambient(self, rms: float | None = None) -> Ambient:
        """The hits as a load that may act anywhere in their region."""
        return Ambient(
            direction=self.direction,
            band=self.band,
            region=self.region,
            rms=rms,
            origin=self.origin,
        )

    def check_for(self, measured: bool) -> None:
        """The keys that depend on the kind of structure."""
        if not measured and self.direction is None:
            self.fail("", "the key 'direction' is missing")
        for key in ("direction", "region", "spacing"):
            if measured and getattr(self, key) is not None:
                self.fail(key, "needs an FE model; a measured structure has its tests' places")

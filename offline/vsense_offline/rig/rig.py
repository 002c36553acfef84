"""A rig: a structure, its sensors, forces and outputs, and the estimator wanted.

Making one checks everything that needs no structure, so that a typing slip is reported at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from vsense.errors import suggestion
from vsense.support.settings import Table, load_settings
from vsense_offline.rig.beam import Beam
from vsense_offline.rig.channels import Ambient, Force, Load, Output, Sensor
from vsense_offline.rig.keys import BAND, number, record, records
from vsense_offline.rig.loads import LOADS, AppliedLoad, UnnamedLoad
from vsense_offline.rig.locate import Locate
from vsense_offline.rig.map import Map
from vsense_offline.rig.matrices import Matrices
from vsense_offline.rig.measured import MeasuredStructure
from vsense_offline.rig.mesh import SolidMesh
from vsense_offline.rig.methods import ESTIMATOR, Newmark, Reduction, Smoother
from vsense_offline.rig.modes import ModeShapes
from vsense_offline.rig.plate import Plate
from vsense_offline.rig.record import Key, Origin, Record
from vsense_offline.rig.source import StructureSource
from vsense_offline.rig.tracking import Tracking
from vsense_offline.rig.tuning import Calibration, Damping, Uncertainty

STRUCTURES: tuple[type[StructureSource], ...] = (
    ModeShapes,
    Matrices,
    Beam,
    Plate,
    SolidMesh,
    MeasuredStructure,
)
RESERVED_NAMES = ("time", "flags")  # columns of a replay

MAX_LAG = 20_000
MAX_CHANNELS = {"sensor": 64, "force": 64, "output": 2000, "candidate": 500, "ambient": 8}


def _data_rate(origin: Origin, key: str, value: Any) -> float | None:
    if isinstance(value, Mapping):
        value = origin.at(key).table(value).allow("data_rate").values.get("data_rate")
    return None if value is None else number(above=0).read(origin.at(key), "data_rate", value)


@dataclass(frozen=True, kw_only=True)
class Rig(Record):
    """What a rig file says. In code, a dict of the file's keys may stand for any of its parts."""

    sample_rate: Annotated[float, number(at_least=1e-3, at_most=1e8)]
    structure: Annotated[StructureSource, record(*STRUCTURES)]
    sensors: Annotated[tuple[Sensor, ...], records(Sensor, name="sensor")] = ()
    forces: Annotated[tuple[Force, ...], records(Force, name="force")] = ()
    outputs: Annotated[tuple[Output, ...], records(Output, name="output")] = ()
    candidates: Annotated[tuple[Sensor, ...], records(Sensor, name="candidate")] = ()
    damping: Annotated[Damping, record(Damping)] = Damping()
    calibration: Annotated[Calibration, record(Calibration)] = Calibration()
    uncertainty: Annotated[Uncertainty, record(Uncertainty)] = Uncertainty()
    tracking: Annotated[Tracking | None, record(Tracking)] = None
    reduction: Annotated[Reduction, record(Reduction)] = Reduction()
    estimator: Annotated[Smoother | Newmark, ESTIMATOR] = Smoother()
    adc_data_rate: Annotated[float | None, Key(_data_rate, "adc")] = None
    loads: Annotated[tuple[AppliedLoad | UnnamedLoad, ...], records(*LOADS, name="load")] = ()
    ambient: Annotated[tuple[Ambient, ...], records(Ambient)] = ()
    locate: Annotated[Locate | None, record(Locate)] = None
    map: Annotated[Map | None, record(Map)] = None
    warnings: tuple[str, ...] = field(default=(), compare=False)  # from reading its file

    @property
    def path(self) -> Path | None:
        return self.origin.file

    @property
    def name(self) -> str:
        """What messages call this rig."""
        return str(self.path or self.origin.owner)

    @property
    def dt(self) -> float:
        return 1 / self.sample_rate

    @property
    def excitation(self) -> tuple[Load, ...]:
        """All that loads the structure in service: the named forces, then the ambient loads."""
        return self.forces + self.ambient

    def check(self) -> None:
        self._check_counts()
        self._check_channels([*self.sensors, *self.forces, *self.outputs, *self.candidates])
        for key in ("tracking", "ambient", "map"):
            if getattr(self, key) and not isinstance(self.estimator, Smoother):
                self.fail(key, 'needs estimator.method = "smoother"')
        for force in self.excitation:
            if force.impacts and force.band == force.impacts.band and force.band[1] * self.dt > 0.5:
                cause = "is under four samples; raise the sample rate, or give the band wanted"
                force.impacts.fail("width", cause)
            _check_band(force.origin, force.band, self.sample_rate)
        if self.map and self.structure.MEASURED:
            self.fail("map", "needs an FE model or mode shapes, which a measured structure lacks")
        if self.locate:
            self.locate.check_for(self.structure.MEASURED)
            _check_band(self.locate.origin, self.locate.band, self.sample_rate)
        for sensor in self.sensors:
            number(below=self.sample_rate / 2).read(sensor.origin, "ac_corner", sensor.ac_corner)
        if isinstance(smoother := self.estimator, Smoother) and smoother.delay:
            number(at_most=MAX_LAG * self.dt).read(smoother.origin, "delay", smoother.delay)

    def check_complete(self) -> None:
        """A rig may lack the noise, bands and sizes until an estimator is designed for it."""
        if self.structure.MEASURED:
            return
        smoothing = isinstance(self.estimator, Smoother)
        for sensor in self.sensors * smoothing + self.candidates:
            _require(sensor, "noise", "the sensor's RMS noise in SI units")
        for force in self.forces * smoothing:
            _require(force, "band", "the lowest and highest frequency of the force in Hz")
            _require(force, "rms", "the rough size of the force")

    def loaded_force(self, load: AppliedLoad) -> int:
        """The index of the force that a load acts through."""
        names = [force.name for force in self.forces]
        if not names:
            load.fail("", "acts through a [[force]], and the rig has none")
        if load.force is None and len(names) > 1:
            load.fail("", "the key 'force' is missing")
        if load.force is not None and load.force not in names:
            load.fail("force", f"there is no force {load.force!r}; {suggestion(load.force, names)}")
        return names.index(load.force or names[0])

    def settings(self) -> dict[str, Any]:
        adc = {"adc": {"data_rate": self.adc_data_rate}} if self.adc_data_rate else {}
        return super().settings() | adc

    def _check_counts(self) -> None:
        groups = self.sensors, self.forces, self.outputs, self.candidates, self.ambient
        for (kind, most), items in zip(MAX_CHANNELS.items(), groups, strict=True):
            if len(items) > most:
                self.fail(kind, f"{len(items)} are more than the limit of {most}")
        if not self.sensors:
            self.fail("", "there is no [[sensor]]; a rig needs at least one")
        if self.locate and not (self.structure.MEASURED and self.outputs):
            return  # hits are a load, and are something to estimate
        if not self.excitation:
            self.fail("", "there is no [[force]]; a rig needs one, or an [[ambient]] load")
        if not (self.forces or self.outputs or self.map):
            self.fail("", "there is no [[output]] and no [[force]], so nothing to estimate")

    def _check_channels(self, channels: list[Sensor | Force | Output]) -> None:
        """Names become columns, which are matched in any letter case."""
        owners = dict.fromkeys(RESERVED_NAMES, "a column of replay's output")
        if self.tracking:
            owners["stiffness"] = "the tracked factor"
        for item in channels:
            if item.at is None and self.structure.PLACED:
                item.fail("", "the key 'at' is missing")
            if len(item.name) > 80:
                item.fail("name", "is longer than 80 characters")
            if (name := item.name.casefold()) in owners:
                item.fail("name", f"{item.name!r} is already the name of {owners[name]}")
            owners[name] = item.origin.place


def read_rig(path: str | Path, *, complete: bool = True) -> Rig:
    """Read and check a rig file.

    Args:
        path: the TOML file.
        complete: if false, it may still lack the noise, bands and sizes that a build will need.
    """
    table, warnings = load_settings(Path(path), "rig file")
    rig = Rig.of(table)
    if complete:
        rig.check_complete()
    return replace(rig, warnings=warnings) if warnings else rig


def read_band(table: Table, sample_rate: float | None = None) -> tuple[float, ...]:
    origin = Origin(table.file, table.place)
    band: tuple[float, ...] = BAND.read(origin, "band", table.numbers("band"))
    _check_band(origin, band, sample_rate)
    return band


def _check_band(origin: Origin, band: tuple[float, ...] | None, rate: float | None) -> None:
    if band and rate and band[1] > rate / 2:
        origin.fail("band", f"{band[1]:g} Hz is above half the sample rate of {rate:g} Hz")


def _require(item: Record, key: str, meaning: str) -> None:
    if not getattr(item, key):
        zero = " or 0" * (getattr(item, key) == 0)
        item.fail("", f"the key {key!r} is missing{zero}: the smoother needs {meaning}")

"""How each sensor is scaled: what the [[sensor]] tables of the daemon's config have in common."""

from dataclasses import dataclass

from vsense.daq.kinds import AnyWiring
from vsense.errors import suggestion
from vsense.model import Model
from vsense.support.advisory import Advisory
from vsense.support.settings import Table

SENSOR_KEYS = ("name", "input", "volts_per_unit", "offset", "range", "quantity")
UNITS = {
    "force": "N",
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s²",
    "strain": "m/m",
    "stress": "Pa",
}
_SMALLEST_SENSITIVITY = 1e-15


@dataclass(frozen=True)
class WiredSensor:
    """reading = (volts - offset) / volts_per_unit. Outside `range`, in volts, it is clipped."""

    volts_per_unit: float
    offset: float = 0.0
    range: tuple[float, float] | None = None


def named_sensors(config: Table) -> dict[str, Table]:
    found: dict[str, Table] = {}
    for table in config.tables("sensor"):
        if (name := table.text("name")) in found:
            table.fail("name", f"{name!r} is already wired by {found[name].place}")
        found[name] = table
    return found


def match_sensors(config: Table, model: Model) -> list[Table]:
    """One table for each of the model's sensors, in the model's order. There may be others."""
    names = [sensor.name for sensor in model.sensors]
    spellings = {name.casefold(): name for name in names}
    found: dict[str, Table] = {}
    others = []
    for given, table in named_sensors(config).items():
        name = given if given in names else spellings.get(given.casefold())
        if name is None:
            others.append(table)
        elif found.setdefault(name, table) is not table:
            table.fail("name", f"{name!r} is already wired by {found[name].place}")
    if missing := [name for name in names if name not in found]:
        for table in others:
            if _may_be_a_slip(table, model):
                given = table.text("name")
                table.fail("name", f"the model has no sensor {given!r}; {suggestion(given, names)}")
        config.fail("", f"add a [[sensor]] table for the model's {', '.join(map(repr, missing))}")
    for sensor in model.sensors:
        table = found[sensor.name]
        if table.choice("quantity", tuple(UNITS), sensor.quantity) != sensor.quantity:
            table.fail("quantity", f"in the model, {sensor.name!r} measures {sensor.quantity}")
    return [found[name] for name in names]


def unused_sensors(config: Table, model: Model) -> list[str]:
    """A notice for each table that the model has no use for, unless that is plainly meant."""
    used = {table.place for table in match_sensors(config, model)}
    return [
        Advisory(
            f"{table.where()}: the model has no sensor {name!r}, so the daemon passes it over",
            "if it is there for `vsense acquire`, give it a quantity",
        )
        for name, table in named_sensors(config).items()
        if table.place not in used and _may_be_a_slip(table, model)
    ]


def _may_be_a_slip(table: Table, model: Model) -> bool:
    return "quantity" not in table and table.text("name") not in model.names


def read_sensors(tables: list[Table], wiring: AnyWiring) -> tuple[WiredSensor, ...]:
    sensors = tuple(_read_sensor(table) for table in tables)
    for index, table in enumerate(tables):
        low, high = wiring.valid_volts(index, sensors[index].range)
        if low >= high:
            table.fail("range", "the converter cannot read any of it")
    return sensors


def _read_sensor(table: Table) -> WiredSensor:
    volts_per_unit = table.number("volts_per_unit")
    if abs(volts_per_unit) < _SMALLEST_SENSITIVITY:
        table.fail("volts_per_unit", "must not be zero; give the sensitivity in V per SI unit")
    span = table.numbers("range", None, count=2)
    if span and span[0] >= span[1]:
        table.fail("range", f"expected [low, high] in volts, got {list(span)}")
    offset = table.number("offset", 0.0)
    return WiredSensor(volts_per_unit, offset, (span[0], span[1]) if span else None)

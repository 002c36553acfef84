"""A rig file with new values, and its comments and layout as they were."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from vsense.errors import InputError
from vsense.support.files import RIG_FILE, check_output, write_atomically
from vsense.support.text import decode
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Calibration, Damping

DIGITS = 6


def write_rig(before: Rig, after: Rig, path: str | Path) -> None:
    """Write the file that `before` was read from, with what calibration changed in `after`.

    `path` is the new rig file. It keeps the old one's comments, and may be in another folder.
    """
    if before.path is None:
        raise InputError("write_rig: the rig was made in code, so there is no file to rewrite")
    path = Path(path)
    check_output(path, before.path, *before.files(), kind=RIG_FILE)
    document = tomlkit.parse(decode(before.path.read_bytes()))
    if after.damping != before.damping:
        _replace(document, "damping", _damping(after.damping))
    for kind, olds, news in (
        ("sensor", before.sensors, after.sensors),
        ("force", before.forces, after.forces),
        ("ambient", before.ambient, after.ambient),
    ):
        for table, old, new in zip(_tables(document, kind), olds, news, strict=True):
            _update(table, old.settings(), new.settings())
    if after.calibration != before.calibration:
        _replace(document, "calibration", _calibration(document, after.calibration))
    _move_paths(document, before.path.parent.resolve(), path.parent.resolve())
    write_atomically(path, tomlkit.dumps(document))


def rounded(value: float, digits: int = DIGITS) -> float:
    """A calibrated rig holds its numbers as its file will, so that the two are the same rig."""
    return float(f"{value:.{digits}g}")


def _update(table: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for name in (*new, *(name for name in old if name not in new)):
        if name not in new:
            table.pop(_key(table, name), None)
        elif new[name] != old.get(name):
            table[_key(table, name)] = _inline(new[name])


def _inline(value: Any) -> Any:
    """A value that stays with its key, whatever tables it holds. Each of many rows gets a line."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(len(value) > 2 and isinstance(value[0], list | Mapping))
    return value


def _damping(damping: Damping) -> dict[str, Any]:
    if not damping.ratios:
        return {"rayleigh": _rounded(damping.rayleigh)}
    ratios = _rounded(damping.ratios, 3)
    return {"ratio": ratios if len(ratios) > 1 else ratios[0]}


def _calibration(document: Any, calibration: Calibration) -> dict[str, Any]:
    """The factor goes into the modulus where that is the same thing, and cheap to rebuild."""
    structure = document[_key(document, "structure")]
    materials = _tables(structure, "material")
    values: dict[str, Any] = {"stiffness_scale": 1.0} | calibration.settings()
    kind = structure[_key(structure, "kind")].strip().lower()
    if kind in ("beam", "plate") and not _tables(structure, "spring"):
        key = _key(materials[0], "modulus")
        modulus = values.pop("stiffness_scale") * materials[0][key]
        materials[0][key] = tomlkit.value(
            f"{modulus / 1e9:.{DIGITS}f}".rstrip("0").rstrip(".") + "e9"
        )
    if "point" in values:
        values["point"] = tomlkit.aot()
        for point in calibration.points:
            values["point"].append(table := tomlkit.table())
            for key, value in point.settings().items():
                table[key] = _inline(value)
    return values


def _move_paths(document: Any, old: Path, new: Path) -> None:
    """Paths are relative to the rig file, so they change when it moves."""
    if old == new:
        return
    tables = (t for name in ("structure", "estimator", "load") for t in _tables(document, name))
    for table in tables:
        for key, value in table.items():
            if isinstance(value, str) and key.lower() not in ("kind", "method", "force", "column"):
                named = Path(value.strip().replace("\\", "/"))
                if not named.is_absolute() and (old / named).is_file():
                    table[key] = Path(os.path.relpath(old / named, new)).as_posix()


def _replace(document: Any, name: str, values: Mapping[str, Any]) -> None:
    key = _key(document, name)
    if not values:
        document.pop(key, None)
    elif key not in document:
        document[key] = values
    else:
        for stale in set(document[key]) - (set(values) - {"point"}):
            del document[key][stale]
        inline = isinstance(document[key], InlineTable)
        document[key].update({k: _inline(v) if inline else v for k, v in values.items()})


def _key(table: Any, name: str) -> str:
    """The key as the user spelt it."""
    return next((key for key in table if key.strip().lower() == name), name)


def _tables(parent: Any, name: str) -> list[Any]:
    found = parent.get(_key(parent, name), [])
    return list(found) if isinstance(found, list) else [found]


def _rounded(values: Iterable[float], digits: int = DIGITS) -> list[float]:
    return [rounded(value, digits) for value in values]

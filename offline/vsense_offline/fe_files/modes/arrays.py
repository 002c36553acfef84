"""Modes as named arrays: in a .npz or .mat file, or given in code."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.fe_files.meshes.mesh import Mesh, make_geometry
from vsense_offline.fe_files.modes.modeset import (
    SIX,
    STRAIN,
    STRESS,
    ModeSet,
    check_count,
    complexity_warnings,
    imaginary_share,
    turn_to_real,
)
from vsense_offline.fe_files.modes.names import ARRAYS, Title, array_role, component
from vsense_offline.fe_files.stored import Labels, Variable, as_labels
from vsense_offline.support.heard import library_errors

_RATES = ("frequency", "omega", "eigenvalue")
_USED = (*ARRAYS, *_RATES, "mass", "damping", "node", "direction")


def read(path: Path, variables: list[Variable]) -> ModeSet:
    chosen, factors, stated = dict[str, Variable](), {}, {}
    for variable in variables:
        name = variable.name.rpartition(".")[2]
        role, factor, dimension = array_role(name)
        if factor is not None:
            factors[variable.name], stated[dimension] = factor, (name, 1.0)
        if role in _USED and chosen.setdefault(str(role), variable) is not variable:
            raise InputError(
                f"{path}: both {chosen[str(role)].name} and {variable.name} may be the {role}; "
                "keep one"
            )
    if "shapes" not in chosen:
        names = ", ".join(variable.name for variable in variables[:12]) or "no arrays"
        raise InputError(f"{path}: holds {names:.200}, but none is named shapes or phi")
    with library_errors(path, "file"):
        arrays = {role: _dense(path, variable) for role, variable in chosen.items()}
        arrays |= {r: arrays[r] * factors[v.name] for r, v in chosen.items() if v.name in factors}
    note = f"{path.name}: " + ", ".join(f"{role} from {v.name}" for role, v in chosen.items())
    return replace(from_arrays(str(path), arrays), sources=(path,), notes=(note,), headings=stated)


def _dense(path: Path, variable: Variable) -> np.ndarray:
    check_count(f"{path}: {variable.name}", int(np.prod(variable.shape, dtype=float)), 1)
    array = variable.load()
    if hasattr(array, "toarray"):
        array.check_format(full_check=True)
        return array.toarray()
    return array


def from_arrays(origin: str, arrays: Mapping[str, Any]) -> ModeSet:
    """`shapes` is (rows, modes) or (nodes, directions, modes), and `static` is like it."""
    return _NamedArrays(
        origin, {k: np.asarray(v) for k, v in arrays.items() if v is not None}
    ).read()


class _NamedArrays:
    def __init__(self, origin: str, arrays: dict[str, np.ndarray]) -> None:
        self.origin, self.arrays = origin, arrays
        for role, array in arrays.items():
            kinds = "iufUS" if role == "direction" else "iufc"
            if array.dtype.kind not in kinds or not array.size:
                self.fail(f"expected numbers as the {role}")
            if array.dtype.kind == "c" and role != "shapes":
                if array.imag.any():
                    self.fail(f"expected real numbers as the {role}")
                arrays[role] = array.real

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.origin}: {cause}")

    def read(self) -> ModeSet:
        rate = next((role for role in _RATES if role in self.arrays), None)
        shapes = self.arrays["shapes"]
        count = len(self._vector(rate)) if rate else shapes.shape[-1] if shapes.ndim > 1 else 1
        shapes = self._by_mode("shapes", count)
        labels, values = self._labels(shapes), shapes.reshape(-1, count)
        check_count(self.origin, len(values), count)
        share = 0.0
        if values.dtype.kind == "c":
            if "strain" in self.arrays or "stress" in self.arrays:
                self.fail("complex shapes do not go with strain or stress")
            values = values * [turn_to_real(shape) for shape in values.T]
            share = max(map(imaginary_share, values.T))
            values = values.real
        static = self.arrays.get("static", np.zeros((len(values), 0)))
        if static.shape[: shapes.ndim - 1] != shapes.shape[:-1] and static.size not in (
            0,
            len(values),
        ):
            self.fail(f"static has the size {static.shape}, unlike the shapes' {shapes.shape}")
        static = static.reshape(len(values), static.size // len(values))
        labels, values = self._with_tensors(labels, values.astype(float))
        frequencies = self._per_mode(rate, count)
        return ModeSet(
            origin=self.origin,
            frequencies=Title.of(rate or "frequency").frequencies(self.origin, frequencies),
            masses=self._per_mode("mass", count),
            ratios=self._per_mode("damping", count),
            labels=labels,
            shapes=values,
            static=np.pad(
                static.astype(float),
                ((0, len(values) - len(static)), (0, 0)),
                constant_values=np.nan,
            ),
            mesh=self._mesh(),
            unscaled="they are complex, as from a test" if np.iscomplex(shapes).any() else "",
            warnings=complexity_warnings(self.origin, share),
        )

    def _vector(self, role: str) -> np.ndarray:
        """MATLAB's eig gives eigenvalues, and Φᵀ M Φ modal masses, on a diagonal."""
        array = self.arrays[role].squeeze()
        if array.ndim == 2 and len(array) == array.shape[1] and array.dtype.kind in "iuf":
            with np.errstate(all="ignore"):
                if abs(array - np.diag(array.diagonal())).max() <= 1e-6 * abs(array).max():
                    return array.diagonal()
        if array.ndim > 1:
            self.fail(f"expected a list as the {role}, got the size {array.shape}")
        return array.ravel()

    def _per_mode(self, role: str | None, count: int) -> Array:
        if role is None or role not in self.arrays:
            return np.full(count, np.nan)
        if len(values := self._vector(role)) != count and (role == "mass" or len(values) > 1):
            self.fail(f"has {count} modes, but {len(values)} values of the {role}")
        return np.broadcast_to(values, count).astype(float)

    def _by_mode(self, role: str, count: int) -> np.ndarray:
        """With the modes along the last axis. They may come first, if the sizes show that."""
        array = self.arrays[role]
        if array.ndim == 1 and (count == 1 or len(array) == count):
            return array.reshape(-1, count)
        if array.ndim not in (2, 3) or count not in (array.shape[0], array.shape[-1]):
            self.fail(f"has {count} frequencies, but {role} of the size {array.shape}")
        return array if array.shape[-1] == count else np.moveaxis(array, 0, -1)

    def _labels(self, shapes: np.ndarray) -> Labels | None:
        rows = shapes[..., 0].size
        if "dofs" in self.arrays:
            if (pairs := self.arrays["dofs"]).shape != (rows, 2):
                self.fail(f"expected a node and a direction for each of {rows} rows as the dofs")
            return as_labels(self.origin, pairs)
        nodes = self._vector("node") if "node" in self.arrays else None
        directions = self._directions()
        if directions is None:
            each = (
                shapes.shape[1] if shapes.ndim == 3 else 0 if nodes is None else rows / len(nodes)
            )
            if nodes is None and not each:
                return None
            if each not in (3, 6):
                self.fail(f"has {each:g} rows for each node; say which with the directions")
            directions = SIX[: int(each)]
        if nodes is None:
            nodes = np.arange(rows // len(directions)) + 1
        if not len(nodes) == len(directions) == rows:
            if len(nodes) * len(directions) != rows:
                self.fail(
                    f"{len(nodes)} nodes, {len(directions)} directions and {rows} rows do not fit"
                )
            nodes, directions = np.repeat(nodes, len(directions)), np.tile(directions, len(nodes))
        return as_labels(self.origin, np.column_stack([nodes, directions]))

    def _directions(self) -> np.ndarray | None:
        if "direction" not in self.arrays:
            return None
        given = self._vector("direction")
        names, inverse = np.unique(given, return_inverse=True)
        texts = names.astype(str) if given.dtype.kind in "US" else [f"{name:g}" for name in names]
        numbers = [component(text) for text in texts]
        if None in numbers:
            self.fail(
                f"{str(texts[numbers.index(None)])!r:.30} is not a direction: x to rz, or 1 to 6"
            )
        return np.array(numbers)[inverse]

    def _nodes(self, role: str, count: int) -> np.ndarray:
        """Each node once, in the order in which they come."""
        listed = self._vector("node") if "node" in self.arrays else np.arange(count) + 1
        listed = self.arrays["dofs"][:, 0] if "dofs" in self.arrays else listed
        nodes = listed[np.sort(np.unique(listed, return_index=True)[1])]
        if len(nodes) != count:
            self.fail(f"has {len(nodes)} nodes, but the {role} of {count}")
        return nodes

    def _with_tensors(self, labels: Labels | None, values: Array) -> tuple[Labels | None, Array]:
        for role, quantity in (("strain", STRAIN), ("stress", STRESS)):
            if role not in self.arrays:
                continue
            tensors = self._by_mode(role, values.shape[1])
            if labels is None or tensors.shape[1:-1] != (6,):
                self.fail(f"the {role} needs nodes, and the size (nodes, 6, modes)")
            nodes = self._nodes(role, len(tensors))
            pairs = np.column_stack([np.repeat(nodes, 6), np.tile(quantity + SIX, len(nodes))])
            labels = np.vstack([labels, as_labels(self.origin, pairs)])
            values = np.vstack([values, tensors.reshape(len(pairs), -1)])
        return labels, values

    def _mesh(self) -> Mesh | None:
        if (points := self.arrays.get("points")) is None:
            return None
        if points.ndim != 2 or points.shape[1] != 3:
            self.fail(
                f"expected x, y and z for each node as the points, got the size {points.shape}"
            )
        table = np.column_stack([self._nodes("points", len(points)), points]).astype(float)
        return Mesh(make_geometry(Path(self.origin), table, {}), ())

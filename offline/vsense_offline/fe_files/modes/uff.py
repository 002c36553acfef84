"""Mode shapes in a Universal File: dataset 55, and its successor 2414."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vsense.model import Array
from vsense_offline.fe_files.modes.collect import ShapeCollector, ShapeHeader
from vsense_offline.fe_files.modes.modeset import (
    SIX,
    STRAIN,
    STRESS,
    ModeSet,
    complexity_warnings,
    imaginary_share,
    turn_to_real,
)
from vsense_offline.fe_files.modes.uff_geometry import GEOMETRY, UffGeometry
from vsense_offline.fe_files.universal import UniversalDataset, datasets

_STATIC, _NORMAL, _COMPLEX = 1, 2, 3  # types of analysis
_VECTORS, _TENSOR = (2, 3), 4  # characteristics of the data
_STRESS, _STRAIN, _DISPLACEMENT = 2, 3, 8  # types of result
_MOTIONS = (0, 1, _DISPLACEMENT, 11, 12, 93, 95, 96)  # test programs name what their sensors read
_TENSOR_ORDER = np.array([1, 4, 2, 6, 5, 3])  # xx, xy, yy, xz, yz, zz
_AT_NODES, _AT_CORNERS = 1, 3
_OPERATIONAL = re.compile(r"(?i)operat(ional|ing)|\b(oma|ods|e?fdd|ssi)\b|unscaled|artemis|ambient")
LARGE_TURN = 20  # degrees; damping that is not proportional turns a whole shape by less


@dataclass(frozen=True)
class _UffResult:
    """What the two datasets have in common."""

    dataset: UniversalDataset
    location: float
    analysis: float
    characteristic: float
    quantity: float
    is_complex: bool
    width: int  # values at a node
    number: int  # of the mode or load case
    parameters: Array  # frequency, modal mass, viscous and hysteretic damping; or λ, modal A and B
    start: int  # the line of the first node


def read(path: Path) -> list[ModeSet]:
    reading = _UffReading(path)
    for dataset in datasets(path):
        if dataset.kind in GEOMETRY:
            reading.geometry.take(dataset)
        elif dataset.kind in (55, 2414):
            reading.take(_header_55(dataset) if dataset.kind == 55 else _header_2414(dataset))
    return reading.shapes.finish(
        mesh=reading.geometry.mesh(path),
        units=reading.geometry.units,
        # Dataset 55 is global by its specification, but test programs fill it with local values.
        nodal_axes=None if 55 in reading.kinds else False,
        warnings=complexity_warnings(path, reading.imaginary),
        unscaled=reading.unscaled,
    )


def _header_55(dataset: UniversalDataset) -> _UffResult:
    _, analysis, characteristic, quantity, kind, width = dataset.numbers(5, 6, 6)[:6]
    integers = np.append(dataset.numbers(6, 7, 3), 0)
    reals = 7 + (integers[0] > 6)
    start = reals + 1 + (integers[1] > 6)
    number = integers[2 if analysis == _STATIC else 3]
    parameters = np.append(dataset.numbers(reals, start, 1), np.zeros(6))
    described = analysis, characteristic, quantity, kind in (5, 6), int(width)
    return _UffResult(dataset, _AT_NODES, *described, int(number), parameters, start)


def _header_2414(dataset: UniversalDataset) -> _UffResult:
    location = dataset.numbers(2, 3, 1)[0]
    _, analysis, characteristic, quantity, kind, width = dataset.numbers(8, 9, 6)[:6]
    number = dataset.numbers(9, 10, 6)[4 if analysis == _STATIC else 5]
    reals = dataset.numbers(11, 13, 12)
    parameters = reals[6:] if analysis == _COMPLEX else reals[[1, 3, 4, 5]]
    described = analysis, characteristic, quantity, kind in (5, 6), int(width)
    return _UffResult(dataset, location, *described, int(number), parameters, 13)


class _UffReading:
    def __init__(self, path: Path) -> None:
        self.shapes, self.geometry = ShapeCollector(path), UffGeometry()
        self.kinds: set[int] = set()
        self.imaginary = 0.0
        self.unscaled = ""
        self._turns: dict[tuple[float, ...], complex] = {}

    def take(self, result: _UffResult) -> None:
        components = self._components(result)
        if components is None:
            return
        nodes, values = (
            self._at_nodes(result) if result.location == _AT_NODES else self._at_corners(result)
        )
        if result.is_complex:
            values = values[:, ::2] + 1j * values[:, 1::2]
        header, values = self._scaled(result, values)
        if result.quantity == _STRAIN:
            self.shapes.note(
                "shear strains were left out: the format does not say if they are γ or γ/2"
            )
            values, components = values[:, [0, 2, 5]], components[[0, 2, 5]]
        add = self.shapes.add if result.location == _AT_NODES else self.shapes.add_at_corners
        add(result.dataset.place, header, nodes, components, values)
        self.kinds.add(result.dataset.kind)

    def _components(self, result: _UffResult) -> np.ndarray | None:
        """None for a result of no use here."""
        if result.analysis not in (_STATIC, _NORMAL, _COMPLEX):
            self.shapes.note(f"results of analysis type {result.analysis:g} were passed over")
        elif result.analysis == _COMPLEX and result.parameters[1] <= 0:
            self.shapes.note("poles without a positive imaginary part were passed over")
        elif result.quantity in (_STRESS, _STRAIN):
            tensor = result.characteristic == _TENSOR and result.width == 6
            scalable = not result.is_complex or result.analysis == _COMPLEX
            if tensor and scalable and result.location in (_AT_NODES, _AT_CORNERS):
                return _TENSOR_ORDER + (STRESS if result.quantity == _STRESS else STRAIN)
            self.shapes.note("stress or strain that is not a real tensor at nodes was passed over")
        elif result.quantity in _MOTIONS and result.characteristic in _VECTORS:
            if result.width not in (3, 6) or result.location != _AT_NODES:
                result.dataset.fail("must have 3 or 6 values at each node")
            if result.quantity in (0, 1):
                self.shapes.note("shapes of an unnamed quantity were taken as displacements")
            if result.quantity in (11, 12):
                self.shapes.note(
                    "shapes labelled velocity or acceleration were taken as mode shapes"
                )
            return SIX[: result.width]
        elif result.quantity in _MOTIONS:
            self.shapes.note("values without directions were passed over")
        return None

    def _at_nodes(self, result: _UffResult) -> tuple[Array, Array]:
        table = result.dataset.table(1 + result.width * (1 + result.is_complex), result.start)
        return table[:, 0], table[:, 1:]

    def _at_corners(self, result: _UffResult) -> tuple[Array, Array]:
        """Each record is an element, whether its nodes share values, their count, and the width."""
        numbers, start = result.dataset.numbers(result.start), 0
        width = 6 * (1 + result.is_complex)
        nodes, values = [np.zeros(0)], [np.zeros((0, width))]
        while start < len(numbers):
            label, shared, count, layered = [*numbers[start : start + 4].tolist(), 0, 0, 0][:4]
            first, own = start + 4, self.geometry.elements.get(label, np.zeros(0))
            start = first + int(layered * (1 + result.is_complex) * (1 if shared == 2 else count))
            if not first < start <= len(numbers) or count % 1:
                result.dataset.fail(f"is damaged at element {label:g}")
            if layered != 6 or len(own) != count:
                self.shapes.note(
                    "stress or strain of layered or undefined elements was passed over"
                )
                continue
            nodes.append(own)
            values.append(
                np.broadcast_to(numbers[first:start].reshape(-1, width), (len(own), width))
            )
        return np.concatenate(nodes), np.concatenate(values)

    def _scaled(self, result: _UffResult, values: np.ndarray) -> tuple[ShapeHeader, Array]:
        if result.analysis == _STATIC:
            return ShapeHeader(result.number), values.real
        if result.analysis == _NORMAL:
            header = self._normal_mode(result)
        else:
            header, factor = self._complex_mode(result)
            values = values * factor
        # A mode's motion, stress and strain must turn alike, or their signs may part.
        mode = result.number, *result.parameters.tolist()
        turn = self._turns.setdefault(mode, turn_to_real(values))
        if header.mass == 1 and abs(np.angle(turn, deg=True)) > LARGE_TURN:
            self.shapes.note(
                "complex shapes were turned to real, keeping the size that their modal A gives; "
                "their common phase was taken to be arbitrary"
            )
        if result.quantity in _MOTIONS:
            self.imaginary = max(self.imaginary, imaginary_share(values * turn))
        return header, (values * turn).real

    def _normal_mode(self, result: _UffResult) -> ShapeHeader:
        frequency, mass, viscous, hysteretic = result.parameters[:4].tolist()
        ratio = viscous + hysteretic / 2  # a loss factor is twice the ratio at resonance
        # A solver may omit a mass of 1. A test, which gives damping, omits an unknown one.
        titles = " ".join(result.dataset.lines[: result.start])
        if not mass and (ratio or result.is_complex or _OPERATIONAL.search(titles)):
            self.unscaled = "they come from a test, and their modal mass is 0"
        return ShapeHeader(result.number, frequency, mass or np.nan, ratio or np.nan)

    def _complex_mode(self, result: _UffResult) -> tuple[ShapeHeader, complex]:
        """The header, and the factor that scales the shape to unit modal mass."""
        pole, modal_a, modal_b = (complex(*pair) for pair in result.parameters[:6].reshape(3, 2))
        modal_a = modal_a or -modal_b / pole
        header = ShapeHeader(0, abs(pole) / (2 * np.pi), np.nan, -pole.real / abs(pole))
        if not modal_a:
            self.unscaled = "their modal A is 0, as in an operational test"
            return header, 1
        # The residue is ψψᵀ / A, and that of a real mode of unit mass is φφᵀ / 2iω.
        return replace(header, mass=1.0), np.sqrt(2j * pole.imag / modal_a)

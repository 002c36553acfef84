"""The units, nodes, coordinate systems and elements of a Universal File."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from vsense.model import Array
from vsense_offline.fe_files.meshes.frames import CoordinateSystem, frame_through
from vsense_offline.fe_files.meshes.mesh import Mesh, make_geometry
from vsense_offline.fe_files.universal import UniversalDataset

GEOMETRY = (15, 18, 82, 156, 164, 781, 2411, 2412, 2420)
_BEAMS = (11, 21, 22, 23, 24, 25, 31, 32)  # these have a record of three numbers more
# descriptor: the shape, and where the corners are among the nodes
_CELLS = {
    **dict.fromkeys((11, 21, 22), ("line", (0, 1))),
    **dict.fromkeys((41, 51, 61, 74, 81, 91), ("triangle", (0, 1, 2))),
    **dict.fromkeys((42, 52, 62, 72, 82, 92), ("triangle", (0, 2, 4))),
    **dict.fromkeys((44, 54, 64, 71, 84, 94), ("quad", (0, 1, 2, 3))),
    **dict.fromkeys((45, 55, 65, 75, 85, 95), ("quad", (0, 2, 4, 6))),
    111: ("tetra", (0, 1, 2, 3)),
    118: ("tetra", (0, 2, 4, 9)),
    112: ("wedge", (0, 1, 2, 3, 4, 5)),
    115: ("hexahedron", (0, 1, 2, 3, 4, 5, 6, 7)),
    116: ("hexahedron", (0, 2, 4, 6, 12, 14, 16, 18)),
}


class UffGeometry:
    def __init__(self) -> None:
        self.units: tuple[float, float] | None = None
        self.elements: dict[float, Array] = {}
        self._nodes: list[tuple[UniversalDataset, Array]] = []
        self._frames: dict[float, CoordinateSystem] = {}
        self._cells: dict[str, list[list[float]]] = defaultdict(list)

    def take(self, dataset: UniversalDataset) -> None:
        if dataset.kind in (156, 164):
            self._take_units(dataset)
        elif dataset.kind in (15, 781, 2411):
            self._nodes.append((dataset, dataset.table(7)))
        elif dataset.kind == 82:  # a trace line, in which 0 lifts the pen
            path = dataset.numbers(2).tolist()
            self._cells["line"] += [list(pair) for pair in pairwise(path) if all(pair)]
        elif dataset.kind == 2412:
            self._take_elements(dataset)
        else:
            self._take_frames(dataset)

    def mesh(self, path: Path) -> Mesh | None:
        """Each record is a node, its systems of definition and of motion, a colour and a point."""
        tables, axes = [], {}
        for dataset, table in self._nodes:
            points = table[:, 4:].copy()
            for number, frame in self._frames.items():
                if dataset.kind == 15:  # the later datasets give every point in the part's system
                    own = table[:, 1] == number
                    points[own] = frame.to_global(table[own, 4:])
            for node, number, point in zip(table[:, 0], table[:, 2], points, strict=True):
                if number in self._frames:
                    axes[int(node)] = self._frames[number].axes_at(point)
            tables.append(np.column_stack([table[:, 0], points]))
        if not sum(map(len, tables)):
            return None
        axes = {node: own for node, own in axes.items() if abs(own - np.eye(3)).max() > 1e-6}
        distinct = np.unique(np.concatenate(tables), axis=0)  # joined files repeat the nodes
        return Mesh(make_geometry(path, distinct, self._cells), (path,), axes)

    def _take_units(self, dataset: UniversalDataset) -> None:
        """A value in the file, divided by its factor, is in SI."""
        length, force = dataset.numbers(1, at_least=2)[:2].tolist()
        if not (1e-12 < length < 1e12 and 1e-12 < force < 1e12):
            dataset.fail("has a factor of length or force that is out of range")
        if self.units and not np.allclose(self.units, (1 / length, length / force), atol=0):
            dataset.fail("changes the units within the file")
        self.units = 1 / length, length / force

    def _take_elements(self, dataset: UniversalDataset) -> None:
        values, start = dataset.numbers(), 0
        while start < len(values):
            label, kind, *_, count = [*values[start : start + 6].tolist(), *[0] * 6][:6]
            first = start + 6 + 3 * (kind in _BEAMS)
            start = first + int(count)
            if count < 1 or start > len(values):
                dataset.fail(f"is damaged at element {label:g}")
            self.elements[label] = nodes = values[first:start]
            shape, corners = _CELLS.get(int(kind), ("", (count,)))
            if max(corners) < count:
                self._cells[shape].append(nodes[list(corners)].tolist())

    def _take_frames(self, dataset: UniversalDataset) -> None:
        first, step = (0, 4) if dataset.kind == 18 else (2, 6)
        for start in range(first, len(dataset.lines) - 1, step):
            number, kind, parent = dataset.numbers(start, start + 1, 3)[:3]
            rows = dataset.numbers(start + 2, start + step, 9 if dataset.kind == 18 else 12)
            if dataset.kind == 18:  # the origin, a point on x, and one in the x-z plane
                if parent > 1 and parent not in self._frames and parent != number:
                    dataset.fail(f"refers to system {parent:g}, which is not defined before it")
                origin, x, xz = self._frames.get(parent, CoordinateSystem()).to_global(
                    rows[:9].reshape(3, 3)
                )
                frame = frame_through(dataset.place, origin, x=x - origin, xz=xz - origin)
            else:  # the three axes, then the origin
                frame = frame_through(dataset.place, rows[9:12], x=rows[:3], xy=rows[3:6])
            self._frames[number] = replace(frame, kind={1: "C", 2: "S"}.get(kind, "R"))

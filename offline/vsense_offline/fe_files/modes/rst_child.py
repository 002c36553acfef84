"""The process that reads an ANSYS .rst file, and leaves its arrays in a folder."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from ansys.mapdl.reader.rst import Result

from vsense.errors import InputError
from vsense_offline.fe_files.formats.ansys import serve
from vsense_offline.fe_files.meshes.ansys import SHAPES
from vsense_offline.fe_files.meshes.mesh import CORNERS
from vsense_offline.fe_files.modes.modeset import SIX, STRAIN, STRESS, check_count
from vsense_offline.support.heard import library_errors, library_warnings

_STATIC, _MODAL = 0, 2
_DOFS = ("UX", "UY", "UZ", "ROTX", "ROTY", "ROTZ")
_SOLIDS = (45, 92, 95, 185, 186, 187, 285)
_WITHOUT_STRESS = (14, 21, 154, 170, 173, 174, 175, 184)  # springs, masses, surfaces and contact
_TYPE, _SYSTEM, _NODES = 1, 4, 10  # places in an element's record


def convert(path: Path, folder: Path) -> None:
    with library_errors(path, "ANSYS file"), library_warnings() as heard:
        _check_header(path, Result(path, read_mesh=False)._resultheader)
        result = Result(path)
        kinds = dict(result.mesh.ekey.tolist())
        elements = [(kinds[each[_TYPE]], each) for each in result.mesh.elem]
        # The library mixes the faces of shells, and gives some results along an element's axes.
        solid = all(k in _WITHOUT_STRESS or (k in _SOLIDS and not e[_SYSTEM]) for k, e in elements)
        note = "stress and strain are read only from a model of solids without element axes"
        mesh, header = result.mesh, result._resultheader
        arrays: dict[str, Any] = {
            "nodes": np.column_stack([mesh.nnum, mesh.nodes, mesh.node_angles]),
            "units": str(header["units"]),
        }
        arrays |= _cells(elements)
        for index in range(result.nsets):
            _check_records(path, result, index, solid)
            for part, (nodes, components, values) in enumerate(_blocks(result, index, solid)):
                given = np.isfinite(values).all(axis=1)  # mid-side nodes have no stress
                np.savez(
                    folder / f"block{index:05}-{part}",
                    number=index + 1,
                    modal=header["kan"] == _MODAL,
                    frequency=result.time_values[index],
                    nodes=nodes[given],
                    components=components,
                    values=values[given],
                )
    np.savez(folder / "model", notes=np.array([note] * (not solid) + heard, dtype=str), **arrays)


def _check_header(path: Path, header: dict[str, Any]) -> None:
    if 4 * int(header["ptrEnd8"][0]) > path.stat().st_size:
        raise InputError(f"{path}: is cut short: its header describes a longer file")
    if header["kan"] not in (_STATIC, _MODAL):
        raise InputError(f"{path}: holds neither a modal nor a static analysis")
    if header["nSector"] > 1 or header["cpxrst"]:
        raise InputError(f"{path}: has complex or cyclic modes, which are not read")
    if header["Glbnnod"] > header["nnod"]:
        raise InputError(f"{path}: holds one part of a distributed run; join them with COMBINE")
    check_count(path, int(header["nnod"]) * int(header["numdof"]), int(header["nsets"]))


def _check_records(path: Path, result: Any, index: int, solid: bool) -> None:
    """A record has its length at both ends. The library ignores that, and reads a hole as zeros."""
    base, header = result._resultheader["rpointers"][index], result._result_solution_header(index)
    starts = np.array([base, base + header["ptrNSL"]])
    if solid and header["ptrESL"]:
        offsets, _, table = result._element_solution_header(index)
        starts = np.concatenate([starts, [table], table + offsets[offsets > 0]])
    words = np.memmap(path, "<i4", "r", shape=path.stat().st_size // 4)
    lengths = words[starts]
    if not ((lengths > 0) & (words[starts + lengths + 2] == lengths)).all():
        raise InputError(f"{path}: is damaged: a record of set {index + 1} is broken")


def _cells(elements: list[tuple[int, np.ndarray]]) -> dict[str, Any]:
    cells = defaultdict(list)
    for kind, record in elements:
        if (shape := SHAPES.get(kind)) and len(record) >= _NODES + CORNERS[shape]:
            cells[shape].append(record[_NODES : _NODES + CORNERS[shape]])
    return cells


def _blocks(result: Any, index: int, solid: bool) -> Iterator[tuple[np.ndarray, ...]]:
    names = result.result_dof(index)
    columns = [names.index(name) for name in _DOFS if name in names]
    nodes, values = result.nodal_solution(index, in_nodal_coord_sys=True)
    yield nodes, SIX[np.isin(_DOFS, names)], values[:, columns]
    for key, quantity, read in (
        ("ENS", STRESS, result.nodal_stress),
        ("EEL", STRAIN, result.nodal_elastic_strain),
    ):
        if solid and result.available_results[key]:
            try:
                nodes, values = read(index)
            except ValueError:  # this mode was not expanded with element results
                continue
            yield np.asarray(nodes), quantity + SIX, values[:, :6]


if __name__ == "__main__":
    serve(convert)

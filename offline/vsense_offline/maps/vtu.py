"""A stress map as a VTK unstructured grid, which ParaView opens."""

from pathlib import Path

import numpy as np

from vsense.support.files import FileKind, atomic_path
from vsense_offline.maps.stress_map import StressMap

MARK = "<!--A stress map by vsense. Stresses are in Pa, times in s, and lengths in m.-->"
MAP_FILE = FileKind("a stress map", (".vtu",), MARK[:26])  # never a mesh, whose suffix is the same


def write_map(path: str | Path, found: StressMap) -> None:
    """Write the surface and the `fields` of a map that was `found` to a .vtu file at `path`."""
    import meshio

    surface = found.surface
    lone = np.setdiff1d(np.arange(len(surface.points)), np.union1d(surface.faces, surface.lines))
    cells = {"triangle": surface.faces, "line": surface.lines, "vertex": lone[:, None]}
    fields = {
        name: values.astype(np.uint8) if values.dtype == bool else values
        for name, values in found.fields.items()
    }
    mesh = meshio.Mesh(surface.points, {k: v for k, v in cells.items() if len(v)}, fields)
    with atomic_path(Path(path)) as scratch:
        meshio.write(scratch, mesh, "vtu")
        if scratch.is_file():
            declaration, rest = scratch.read_bytes().split(b"\n", 1)
            scratch.write_bytes(b"\n".join([declaration, MARK.encode(), rest]))

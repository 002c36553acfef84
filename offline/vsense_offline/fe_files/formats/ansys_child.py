"""The process that reads an ANSYS .full file, and leaves its arrays in a folder."""

from pathlib import Path
from typing import Any

import numpy as np
from ansys.mapdl.reader.full import FullFile
from scipy import sparse

from vsense.errors import InputError
from vsense_offline.fe_files.formats.ansys import serve
from vsense_offline.fe_files.stored import Labels, as_labels, check_size
from vsense_offline.support.heard import library_errors

_WORD = 4
_INSTEAD = "export Matrix Market with *SMAT and *EXPORT instead"


def convert(path: Path, folder: Path) -> None:
    with library_errors(path, "ANSYS file"):
        try:
            full = FullFile(path)
        except NotImplementedError as error:
            raise InputError(f"{path}: {error}; {_INSTEAD}") from None
        _check_header(path, full._header)
        labels = _labels(path, full)
        _, stiffness, mass = full.load_km(sort=False)
        matrices = {"stiffness": stiffness, "mass": mass}
        matrices = {name: matrix for name, matrix in matrices.items() if matrix is not None}
        for matrix in matrices.values():
            matrix.check_format(full_check=True)
    np.save(folder / "labels.npy", labels)
    for name, matrix in matrices.items():
        sparse.save_npz(folder / name, matrix, compressed=False)


def _check_header(path: Path, header: dict[str, Any]) -> None:
    length = path.stat().st_size
    terms = [int(header[f"nterm{m}l"]) % 2**32 + int(header[f"nterm{m}h"]) * 2**32 for m in "KM"]
    check_size(path, header["neqn"], header["neqn"], max(terms))
    pointers = [header[key] for key in ("ptrSTF", "ptrMAS", "ptrDOF", "ptrEND")]
    if max(pointers) * _WORD > length:
        raise InputError(f"{path}: is cut short: its header describes more than {length:,} bytes")
    if header["ncefull"]:
        raise InputError(
            f"{path}: has {header['ncefull']} constraint equations, which the reader cannot "
            f"apply; {_INSTEAD}"
        )


def _labels(path: Path, full: Any) -> Labels:
    """The library numbers each node's DOFs 0, 1, 2, ...: wrong for a plane frame's x, y, rz.

    The file has the true components, negative where fixed, after each node's count of DOFs.
    """
    place = 0
    for _ in range(4):  # two headers, the list of components, then the nodes in solver order
        nodes, length = full.read_record(place, True)
        place += length
    counts, length = full.read_record(full._header["ptrDOF"], True)
    components = full.read_record(full._header["ptrDOF"] + length)
    if not counts.sum() == len(components) == full.neqn:
        raise InputError(f"{path}: is damaged: its list of DOFs does not match its equations")
    return as_labels(path, np.column_stack([np.repeat(nodes, counts), abs(components)]))


if __name__ == "__main__":
    serve(convert)

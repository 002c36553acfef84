"""The rig file's [structure] table with kind = "modes"."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.fe_files.meshes import Mesh, read_mesh
from vsense_offline.fe_files.modes import ModeSet, read_modes
from vsense_offline.fe_files.modes.arrays import from_arrays
from vsense_offline.rig.modes import ModeShapes
from vsense_offline.rig.units import SYSTEMS, Units
from vsense_offline.structure.imported.placement import dof_map
from vsense_offline.structure.shapes import checks
from vsense_offline.structure.shapes.static import corrected
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_offline.structure.shapes.units import choose_units, row_units
from vsense_offline.support.progress import progress


def read_shapes(source: ModeShapes) -> ModalStructure:
    with progress("Reading the modes"):
        modes = _with_keys(source, _from_file(source) if source.file else _from_code(source))
        checks.check_numbers(source, modes)
        notes = list(modes.notes)
        modes = replace(modes, unscaled=checks.why_unscaled(modes))
        warnings = [*modes.warnings, *checks.damping_warnings(modes)]
        if not (source.modal_masses or modes.unscaled):
            warnings += checks.scaling_warnings(modes)
        units = choose_units(source, modes, notes, warnings)
        structure = _in_si(source, modes, units, notes)
        return corrected(replace(structure, warnings=tuple(warnings)), source, modes, units)


def _from_file(source: ModeShapes) -> ModeSet:
    assert source.file
    found = read_modes(source.file, source.sheet)
    if len(found) > 1 and source.occurrence is None:
        each = (f"{len(m.frequencies)} modes from {m.frequencies[0]:.6g} Hz" for m in found[:8])
        source.fail(
            "file",
            f"{source.file} holds several analyses: {', '.join(each)}; "
            f"choose with the key occurrence, from 1 to {len(found)}",
        )
    if (occurrence := source.occurrence or 1) > len(found):
        source.fail("occurrence", f"must be at most {len(found)}, got {occurrence}")
    return found[occurrence - 1]


def _from_code(source: ModeShapes) -> ModeSet:
    inline = {key: getattr(source, key) for key in ("shapes", "points", "strain", "stress")}
    arrays = {key: given.values for key, given in inline.items() if given}
    arrays = {k: v.toarray() if hasattr(v, "toarray") else v for k, v in arrays.items()}
    arrays |= {
        "frequency": source.frequencies,
        "node": source.nodes,
        "direction": source.directions,
    }
    return from_arrays(source.origin.table({}).where("shapes"), arrays)


def _with_keys(source: ModeShapes, modes: ModeSet) -> ModeSet:
    """The rig's keys supply what the file lacks, or overrule it. They follow the file's order."""
    count = modes.shapes.shape[1]
    for key, name in (("frequencies", "frequencies"), ("modal_masses", "masses")):
        if values := getattr(source, key):
            if len(values) != count and (key == "frequencies" or len(values) > 1):
                source.fail(key, f"has {len(values)} values, but there are {count} modes")
            modes = replace(modes, **{name: np.broadcast_to(values, count)})  # type: ignore[arg-type]
    if modes.labels is not None and len(modes.labels) and not modes.labels[:, 1].any():
        if source.nodes or len(source.directions or ()) not in (1, len(modes.labels)):
            source.fail(
                "",
                f"{modes.origin} names nodes but no directions; give only the key directions, "
                "with one for all rows or one for each",
            )
        return _labelled(modes, modes.labels[:, 0].tolist(), source.directions)
    if source.file and (source.nodes or source.directions):
        if modes.labels is not None:
            key = "nodes" if source.nodes else "directions"
            source.fail(key, "the file names its own nodes and directions; remove this key")
        return _labelled(modes, source.nodes, source.directions)
    return modes


def _labelled(
    modes: ModeSet, nodes: Sequence[int] | None, directions: Sequence[str] | None
) -> ModeSet:
    arrays = {"shapes": modes.shapes, "node": nodes, "direction": directions}
    return replace(modes, labels=from_arrays(modes.origin, arrays).labels)


def _in_si(source: ModeShapes, modes: ModeSet, units: Units, notes: list[str]) -> ModalStructure:
    order = modes.frequencies.argsort(kind="stable")
    hz = modes.frequencies[order] / _time_unit(source, modes, units)
    rigid = checks.count_rigid(source, modes.origin, hz)
    if rigid:
        notes.append(
            f"the {rigid} modes up to {hz[rigid - 1]:.3g} Hz were taken as rigid-body modes"
        )
    shapes = _mass_normalised(modes, units, notes)[:, order]
    checks.check_distinct(modes.origin, hz, shapes)
    mesh = _mesh(source, modes, units, notes)
    return ModalStructure(
        eigenvalues=(2 * np.pi * hz) ** 2 * (np.arange(len(hz)) >= rigid),
        rigid=rigid,
        shapes=shapes,
        residual=shapes[:, :0],
        loaded=shapes[:, :0],
        labels=modes.labels,
        dofs=dof_map(np.ones(len(shapes), dtype=bool), modes.labels, mesh),
        geometry=mesh.geometry if mesh else None,
        damping=checks.stated_damping(modes.origin, modes.ratios[order][rigid:], notes),
        complete=_is_complete(source, modes, notes),
        unscaled=modes.unscaled and f"{modes.origin}: the modes are unscaled: {modes.unscaled}",
        in_si=units == SYSTEMS["si"],
        sources=tuple(dict.fromkeys([*source.files(), *(mesh.sources if mesh else ())])),
        notes=tuple(notes),
    )


def _mass_normalised(modes: ModeSet, units: Units, notes: list[str]) -> Array:
    """The shapes in SI units. Unscaled ones get 1 kg, spread evenly over their translations."""
    # A modal coordinate has the unit of length, and a modal mass that of mass.
    shapes = (
        modes.shapes * (row_units(modes.labels, len(modes.shapes), units) / units.length)[:, None]
    )
    if modes.unscaled:
        notes.append(f"the modes are unscaled ({modes.unscaled}): they give responses, not forces")
        moving = np.nan_to_num(shapes if modes.labels is None else shapes[modes.labels[:, 1] <= 3])
        squares = np.sum(moving**2, axis=0) / max(1, np.count_nonzero(moving.any(axis=1)))
        return shapes / np.sqrt(np.where(squares > 0, squares, 1))
    if np.isnan(modes.masses).all():
        notes.append("no modal masses are given, so the shapes were taken as mass-normalised")
    return shapes / np.sqrt(np.nan_to_num(modes.masses, nan=1) * units.mass)


def _time_unit(source: ModeShapes, modes: ModeSet, units: Units) -> float:
    """Solvers count cycles in their own unit of time. The rig's key, and a heading, are in Hz."""
    return 1.0 if source.frequencies or "time" in modes.headings else units.time


def _mesh(source: ModeShapes, modes: ModeSet, units: Units, notes: list[str]) -> Mesh | None:
    length = modes.headings.get("coordinates", ("", units.length))[1]
    mesh = (
        read_mesh(source.mesh, units.length)
        if source.mesh
        else modes.mesh and modes.mesh.scaled(length)
    )
    nodal = modes.nodal_axes if source.axes is None else source.axes == "nodal"
    if mesh is None:
        if nodal:
            notes.append("without the key mesh, directions follow each node's own axes")
        return None
    if modes.labels is None or not np.isin(modes.labels[:, 0], mesh.nodes).any():
        raise InputError(f"{modes.origin}: the shapes name none of the nodes of the mesh")
    notes += [*mesh.notes, f"the nodes span {mesh.geometry.size:.3g} m"]
    if nodal is None and np.isin(list(mesh.axes), modes.labels[:, 0]).any():
        source.fail(
            "",
            f"some nodes have axes of their own, and {modes.origin} does not say whether its "
            'shapes follow them; give axes = "nodal", as test programs write, or "global"',
        )
    return mesh if nodal else replace(mesh, axes={})


def _is_complete(source: ModeShapes, modes: ModeSet, notes: list[str]) -> bool:
    if source.complete is not None:
        return source.complete
    motion = modes.shapes if modes.labels is None else modes.shapes[modes.labels[:, 1] <= 6]
    if complete := np.count_nonzero(motion.any(axis=1)) == motion.shape[1]:
        notes.append(
            "there are as many modes as moving DOFs, so they were taken as all that the structure "
            "has; if it has more, set complete = false"
        )
    return bool(complete)

"""A rig's [locate], added to its estimator; or alone, in a model that estimates nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vsense.locating.places import HitPlaces
from vsense.model import Drawing, Model
from vsense_offline.build.design import Design
from vsense_offline.build.drawing import mode_shapes
from vsense_offline.build.provenance import provenance
from vsense_offline.locating.modelled import linear_model_for_hits, modelled_places
from vsense_offline.locating.roving import learn_places
from vsense_offline.modal.linear import LinearModel
from vsense_offline.reduction import Announce
from vsense_offline.rig.measured import MeasuredStructure
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.channels import channel_of


def design_with_hits(
    rig: Rig, design_estimator: Callable[[Rig], Design], announce: Announce | None
) -> Design:
    linear = None
    if isinstance(rig.structure, MeasuredStructure):
        learned = learn_places(rig)
        places = learned.places
        notes = learned.notes
        warnings = learned.warnings
    else:
        linear = linear_model_for_hits(rig, announce)
        places = modelled_places(rig, linear)
        notes = []
        warnings = []
    if rig.forces or rig.outputs or rig.map:
        if not rig.excitation:
            notes.append("the estimates take the hits for an [[ambient]] load in their band")
        design = design_estimator(_without_hits(rig))
    else:
        design = _sensors_alone(rig, linear)
    model = replace(
        design.model,
        extras={"band": list(places.window.band), **design.model.extras, **places.as_extras()},
        warnings=(*design.model.warnings, *warnings),
        provenance={**design.model.provenance, "rig": rig.settings()},
    )
    return replace(design, model=model, rig=rig, notes=(*design.notes, _note(places), *notes))


def _without_hits(rig: Rig) -> Rig:
    """A test that names a place is for locating only. With no other load, the hits are the load."""
    assert rig.locate
    structure = rig.structure
    if isinstance(structure, MeasuredStructure):
        if not (others := tuple(test for test in structure.tests if not test.place)):
            structure.fail("tests", "forces and outputs are learned from tests without a `place`")
        structure = replace(structure, tests=others)
    ambient = rig.ambient if rig.excitation else (rig.locate.as_ambient(),)
    return replace(rig, structure=structure, ambient=ambient, locate=None)


def _sensors_alone(rig: Rig, linear: LinearModel | None) -> Design:
    """Its matrix predicts that each reading stays as it is, which serves to fill a gap."""
    for key in ("tracking", "ambient", "candidates"):
        if getattr(rig, key):
            rig.fail(key, "has no effect on a rig that only locates hits")
    if isinstance(rig.structure, MeasuredStructure):
        for test in (test for test in rig.structure.tests if not test.place):
            test.fail("", "the key 'place' is missing")
    dofs = linear.dofs if linear else 0
    sources = linear.sources if linear else tuple(rig.structure.files())
    mode_hz, shapes = mode_shapes(linear) if linear else (np.zeros(0), None)
    model = Model(
        sample_rate=rig.sample_rate,
        lag=0,
        matrix=np.eye(len(rig.sensors)),
        sensors=linear.sensors if linear else tuple(map(channel_of, rig.sensors)),
        forces=(),
        method="none",
        adc_data_rate=rig.adc_data_rate,
        frequencies_hz=tuple(mode_hz.tolist()),
        reduced=linear.matrices if linear else {},
        drawing=_still(linear),
        warnings=rig.warnings + (linear.warnings if linear else ()),
        provenance=provenance(rig, {"method": "none"}, dofs, sources),
    )
    return Design(
        model=model,
        rig=rig,
        dofs=dofs,
        frequencies=linear.frequencies if linear else np.zeros((0, 2)),
        mode_hz=mode_hz,
        mode_shapes=shapes,
        notes=linear.notes if linear else (),
        l_curve=None,
        by_delay=None,
        by_frequency=None,
        reduction=linear.reduction if linear else None,
    )


def _still(linear: LinearModel | None) -> Drawing | None:
    if not (linear and (outline := linear.outline)):
        return None
    no_shapes = np.zeros((0, *outline.points.shape))
    return Drawing(outline.points, outline.lines, outline.faces, no_shapes, np.zeros((0, 0)))


def _note(places: HitPlaces) -> str:
    apart = f", {1e3 * places.spacing:.3g} mm apart" if places.spacing else ""
    shortest = places.window.length / 2 / places.window.rate
    return (
        f"hits are sought at {places.count:,} places{apart}; "
        f"two within {shortest:.2g} s count as one"
    )

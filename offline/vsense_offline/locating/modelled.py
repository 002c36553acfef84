"""The responses to a hit anywhere on an FE model.

The sensors' DOFs are masters of the reduction, so by reciprocity the static response to a force at
any other place is exact too. Between nodes, the motion is interpolated linearly.
"""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.spatial import KDTree

from vsense.locating.places import HitPlaces
from vsense.locating.window import HitWindow
from vsense.model import Array
from vsense_offline.locating.grid import Surface
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.sources import linear_model
from vsense_offline.reduction import Announce
from vsense_offline.rig.locate import Locate
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.load_field import nodes_in
from vsense_offline.structure.probe import translation_axis

USUAL_PLACES = 4000  # with four sensors, a Pi searches them in under a second
MOST_RESPONSES = 20_000_000  # lines × sensors × places: 160 MB of a Pi's memory
STILL = 1e-6  # of the largest motion: a support


def linear_model_for_hits(rig: Rig, announce: Announce | None = None) -> LinearModel:
    """Reduced for a load anywhere in the hits' region and band, beside the rig's own loads."""
    assert rig.locate
    anywhere = rig.locate.as_ambient(rms=1.0)  # any level gives the same reduction
    return linear_model(replace(rig, ambient=(anywhere,), estimator=Smoother()), announce)


def modelled_places(rig: Rig, linear: LinearModel) -> HitPlaces:
    assert rig.locate
    table = rig.locate
    window = HitWindow.of(rig.sample_rate, table.band)
    most = MOST_RESPONSES // (len(window.lines) * len(rig.sensors))
    points, motion, spacing = _places(table, linear, most)
    modes = linear.problem.modes
    hz = cast(Array, window.complex_hz)  # transfer functions hold off the imaginary axis too
    return HitPlaces(
        name=table.name,
        window=window,
        responses=linear.problem.sensed(hz, np.eye(len(modes.mass))),
        loads=(motion @ modes.shapes).T / rig.calibration.modal_mass_scale,
        noise=linear.problem.noise,
        points=points,
        spacing=spacing,
    )


def _places(table: Locate, linear: LinearModel, most: int) -> tuple[Array, Array, float]:
    """Their points, their motion along the hit for each reduced coordinate, and their spacing."""
    structure = linear.structure
    geometry = structure.geometry
    if geometry is None or structure.dofs.nodes is None:
        table.fail("", "needs the nodes' coordinates, and this structure has none")
    surface = Surface.of(geometry, np.isin(geometry.nodes, nodes_in(structure, table.region)))
    if table.spacing and table.spacing < (least := surface.spacing_for(most)):
        table.fail("spacing", f"gives over {most:,} places; it must be at least {least:.2g} m")
    spacing = table.spacing or surface.spacing_for(min(USUAL_PLACES, most))
    means = surface.places(spacing)
    if means.shape[0] > 2 * most:
        table.fail("", f"{means.shape[0]:,} places are too many to search; give a smaller region")

    along = means @ structure.dofs.along(geometry.nodes, translation_axis(table.as_ambient()))
    motion = along @ linear.basis
    sizes = np.nan_to_num(np.linalg.norm(motion @ linear.problem.modes.shapes, axis=1))
    moving = sizes > STILL * sizes.max()
    if moving.sum() < 2:
        table.fail("", "fewer than two places can move in this direction")
    points = (means @ geometry.points)[moving]
    nodes_apart = float(np.median(KDTree(points).query(points, k=2)[0][:, 1]))
    return points, motion[moving], spacing or nodes_apart

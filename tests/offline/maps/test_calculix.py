"""From accelerations to the hot spot of a solid, with both of them from CalculiX."""

import shutil
from functools import cache

import numpy as np
import pytest

from tests.offline.maps.calculix import RATE, SAMPLES, Bar, von_mises
from vsense_offline.assessment.stress_map import map_stress
from vsense_offline.build.build import build_model
from vsense_offline.rig.rig import Rig

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx"), reason="CalculiX (calculix-ccx) is not installed"
)
DIVISIONS = {"hexahedron": (30, 3, 3), "hexahedron20": (20, 2, 1), "tetra10": (20, 2, 2)}


@pytest.fixture(scope="module")
def bars(tmp_path_factory):
    return cache(lambda shape: Bar(tmp_path_factory.mktemp(shape), shape, DIVISIONS[shape]))


@pytest.mark.parametrize(
    ("shape", "imported"), [*((shape, False) for shape in DIVISIONS), ("hexahedron", True)]
)
def test_the_hot_spot_and_its_peak(bars, shape, imported):
    bar = bars(shape)
    readings, stress = bar.respond()
    readings = np.tile(readings, (3, 1))
    readings += 0.5 * np.random.default_rng(1).standard_normal(readings.shape)
    found = map_stress(build_model(Rig.of(bar.rig(imported))), readings)

    peaks = von_mises(stress).max(axis=0)
    worst = found.hot_spots[0]
    element = 0.2 / DIVISIONS[shape][0]
    missed = np.linalg.norm(worst.point - bar.mesh.points[peaks.argmax()])
    errors = (found.fields["von_mises"] - peaks[found.nodes - 1]) / peaks.max()
    assert missed <= element
    assert worst.peak == pytest.approx(peaks.max(), rel=0.05)
    assert found.history.seen.sum() > SAMPLES
    assert abs(errors).max() < 0.06


def test_the_stated_error_allows_for_modes_that_were_not_given(bars):
    bar = bars("hexahedron")
    readings, stress = bar.respond()
    rig = bar.rig(imported=True)
    del rig["structure"]["static"]
    found = map_stress(build_model(Rig.of(rig)), np.tile(readings, (3, 1)))
    rows = np.round(found.time[-SAMPLES:] * RATE).astype(int) % SAMPLES
    missed = [found.stress(node)[-SAMPLES:] - stress[rows, node - 1] for node in found.nodes]
    ratios = np.sqrt(np.mean(von_mises(np.array(missed)) ** 2, axis=1)) / found.fields["error"]
    assert np.percentile(ratios, 90) < 1
    assert found.hot_spots[0].peak == pytest.approx(von_mises(stress).max(), rel=0.05)

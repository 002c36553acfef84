"""Accelerometers that tilt: on each kind of structure, and from the rig to the estimate."""

import numpy as np
import pytest

import vsense
from tests.offline.structure.meshes import brick
from tests.offline.structure.models import STEEL, at, beam, close, plate
from vsense.errors import InputError
from vsense_offline.build.build import build_model
from vsense_offline.modal.sources import reduce_rig
from vsense_offline.rig.channels import Sensor
from vsense_offline.rig.rig import Rig
from vsense_offline.structure import DofMap, Structure
from vsense_offline.structure.tilt import tilt_of
from vsense_sim.structure.truth import simulate_rig

DOWN = [-9.81, 0, 0]
TOWER = {
    "kind": "beam",
    "length": 60,
    "elements": 20,
    "section": {"shape": "tube", "diameter": 4, "wall": 0.03},
    "material": STEEL,
    "support": [{"x": 0, "type": "clamped"}],
    "point_mass": [{"x": 60, "mass": 2e5}],
}


def tower(**structure):
    return Rig.of(
        {
            "sample_rate": 5,
            "structure": TOWER | structure,
            "damping": {"ratio": 0.02},
            "sensor": [{"name": "a", "quantity": "acceleration", "at": at(60), "noise": 1e-5}],
            "force": [{"name": "f", "at": at(60), "band": [0.02, 0.5], "rms": 1e4, "slope": -2}],
            "output": [{"name": "foot", "quantity": "stress", "at": at(1, 0, 2, "x")}],
            "estimator": {"delay": 4},
        }
    )


def turned(structure, angles):
    """The DOFs of a free structure after a small rigid rotation."""
    geometry, dofs = structure.geometry, structure.dofs
    motion = np.hstack([np.cross(angles, geometry.points), 0 * geometry.points + angles])
    return motion[np.searchsorted(geometry.nodes, dofs.nodes), dofs.directions]


def test_a_rigid_turn_brings_gravity_into_the_reading(tmp_path):
    gravity = np.array([-6.0, 4.0, -6.65])
    for structure, angles, place in [
        (beam(), [0, 1e-3, 0], at(0.33)),
        (plate(divisions=[3, 3]), [2e-3, 1e-3, 0], at(0.4, 0.1)),
        (brick().read(tmp_path), [2e-3, 1e-3, -3e-3], at(0.03, 0.004, 0.01, [1, 2, 2])),
    ]:
        axis = np.array([1, 2, 2]) / 3 if place["direction"] != "z" else np.array([0, 0, 1])
        probe = tilt_of(structure, Sensor("a", "acceleration", place), gravity)
        reading = probe.vector(structure.size) @ turned(structure, np.array(angles))
        assert reading == close(-gravity @ np.cross(angles, axis), 1e-6)


def test_matrices_without_rotations_are_refused():
    given = beam()
    unlabelled = Structure(given.stiffness, given.mass, DofMap.keeping(np.ones(given.size, bool)))
    with pytest.raises(InputError, match=r"gravity.*needs the rotation"):
        tilt_of(unlabelled, Sensor("a", "acceleration", {"row": 1}), DOWN)


def test_slow_stress_on_a_tower_needs_gravity():
    run = simulate_rig(tower(gravity=DOWN), 900)

    def error(model):
        stress = vsense.Estimator(model).run(run["a"][:, None])[model.lag :, 1]
        return (stress - run["foot"][: -model.lag])[2000:].std() / run["foot"].std()

    aware, unaware = build_model(tower(gravity=DOWN)), build_model(tower())
    assert error(aware) == pytest.approx(aware.outputs[0].std / run["foot"].std(), rel=0.2)
    assert error(aware) < 0.06 and error(unaware) > 1
    assert "gravity" in " ".join(unaware.warnings)
    assert "gravity" not in " ".join(aware.warnings)


def test_a_stiff_part_draws_no_warning():
    stiff = tower(section={"shape": "circle", "diameter": 50}, point_mass=[])
    assert "gravity" not in " ".join(reduce_rig(stiff).warnings)


def test_gravity_is_in_metres_per_second_squared():
    with pytest.raises(InputError, match=r"gravity.*m/s²"):
        tower(gravity=[-1, 0, 0])

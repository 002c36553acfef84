"""Timoshenko beams against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.offline.structure.models import (
    NU,
    RHO,
    STEEL,
    E,
    G,
    at,
    beam,
    close,
    compliance,
    hertz,
    loaded,
    orders,
)
from vsense.errors import InputError
from vsense_offline.numerics.modes import lowest_modes
from vsense_offline.rig.source import MAX_DIVISIONS

AREA, INERTIA = 0.03 * 0.05, 0.03 * 0.05**3 / 12
EI, KGA = E * INERTIA, 13 / 15.3 * G * AREA
CLAMPED, PINNED = [(0, "clamped")], [(0, "pinned"), (1, "pinned")]
WIRE = {"shape": "rectangle", "width": 1e-3, "height": 1e-4}
WIRE_EI, WIRE_MASS = E * 1e-15 / 12, RHO * 1e-7


def pinned_hertz(mode):
    """The lower root of Timoshenko's equation, with shear and rotary inertia."""
    k = mode * np.pi
    stiffness = [[KGA * k**2, KGA * k], [KGA * k, EI * k**2 + KGA]]
    values = np.linalg.eigvals(np.diag([1 / AREA, 1 / INERTIA]) @ stiffness / RHO)
    return np.sqrt(values.min()) / (2 * np.pi)


def wire_hertz(roots):
    return np.square(roots) * np.sqrt(WIRE_EI / WIRE_MASS) / (2 * np.pi)


@pytest.mark.parametrize("elements", [1, 7])
@pytest.mark.parametrize("x", [0.137, 0.5, 1])
def test_a_tip_load_is_exact_everywhere_on_any_mesh(elements, x):
    value = loaded(beam(*CLAMPED, elements=elements), at(1))
    assert value(at(x)) == close(x**2 * (3 - x) / (6 * EI) + x / KGA)
    assert value(at(x, direction="ry")) == close(-x * (2 - x) / (2 * EI))


def test_a_moment_bends_it_into_an_arc():
    value = loaded(beam(*CLAMPED), at(1, direction="ry"))
    assert value(at(0.43)) == close(-(0.43**2) / (2 * EI))
    assert value(at(0.43, 0, 0.025, "x"), "stress") == close(0.025 / INERTIA)


@pytest.mark.parametrize(
    ("supports", "x", "expected"),
    [
        (PINNED, 0.5, 1 / (48 * EI) + 1 / (4 * KGA)),
        ([(0, "clamped"), (1, "clamped")], 0.5, 1 / (192 * EI) + 1 / (4 * KGA)),
        ([(0, "clamped"), (1, "guided")], 1, 1 / (12 * EI) + 1 / KGA),
        ([(0, "pinned"), (0, "guided")], 1, 1 / (3 * EI) + 1 / KGA),
        ([(0, "pinned"), (0.63, "pinned")], 1, 0.37**2 / (3 * EI) + 0.37 / (0.63 * KGA)),
    ],
)
def test_supports(supports, x, expected):
    assert compliance(beam(*supports), at(x)) == close(expected)


def test_frequencies_converge_from_above_to_timoshenkos():
    exact = [pinned_hertz(mode) for mode in (1, 2, 3)]
    errors = [hertz(beam(*PINNED, elements=n), 3) / exact - 1 for n in (20, 40, 80)]
    assert np.min(errors) > 0
    assert orders(errors).min() > 1.95
    assert errors[-1].max() < 5e-5


def test_a_slender_beam_does_not_lock_and_converges_at_fourth_order():
    exact = wire_hertz([1.87510407, 4.69409113, 7.85475744])
    errors = [hertz(beam(*CLAMPED, section=WIRE, elements=n), 3, 1) / exact - 1 for n in (8, 16)]
    assert orders(errors).min() > 3.7
    assert errors[-1].max() < 1e-4


def test_a_free_beam_has_two_rigid_body_modes():
    structure = beam(section=WIRE, elements=40)
    modes = lowest_modes(structure.stiffness, structure.mass, 4)
    assert modes.frequencies_hz == close([0, 0, *wire_hertz([4.73004074, 7.85320462])], 1e-5)


def test_the_finest_mesh_allowed_is_not_lost_in_rounding():
    structure = beam(*CLAMPED, section=WIRE, elements=MAX_DIVISIONS)
    modes = lowest_modes(structure.stiffness, structure.mass, 2)
    assert modes.frequencies_hz == close(wire_hertz([1.87510407, 4.69409113]), 1e-3)


def test_a_tip_mass():
    def equation(b):
        bending = np.cos(b) * np.sinh(b) - np.sin(b) * np.cosh(b)
        return 1 + np.cos(b) * np.cosh(b) + 2 * b * bending

    structure = beam(*CLAMPED, section=WIRE, point_mass=[{"x": 1, "mass": 2 * WIRE_MASS}])
    assert hertz(structure, 1, 1) == close(wire_hertz([brentq(equation, 0.5, 1.8)]), 1e-6)


def test_on_soft_springs_it_bounces_and_pitches_as_a_rigid_body():
    structure = beam(
        spring=[
            {"x": 0.13, "stiffness": 5},
            {"x": 0.87, "stiffness": 5, "rotational_stiffness": 2},
        ],
        point_mass=[{"x": 0.5, "mass": 3}, {"x": 0.5, "mass": 1, "inertia": 0.4}],
    )
    bounce = 10 / (RHO * AREA + 4)
    pitch = (10 * 0.37**2 + 2) / (RHO * (AREA / 12 + INERTIA) + 0.4)
    assert hertz(structure, 2, 1) == close(np.sqrt([bounce, pitch]) / (2 * np.pi), 1e-4)


@pytest.mark.parametrize(
    ("section", "area", "inertia", "factor"),
    [
        ({"shape": "circle", "diameter": 0.2}, np.pi / 100, np.pi / 40000, 7.8 / 8.8),
        ({"shape": "tube", "diameter": 0.2, "wall": 0.1}, np.pi / 100, np.pi / 40000, 7.8 / 8.8),
        ({"shape": "tube", "diameter": 0.2, "wall": 1e-6}, np.pi * 2e-7, np.pi * 1e-9, 2.6 / 4.9),
        ({"shape": "general", "area": 0.01, "inertia": 1e-4}, 0.01, 1e-4, 5 / 6),
        ({"shape": "general", "area": 0.01, "inertia": 1e-4, "shear_factor": 0.4}, 0.01, 1e-4, 0.4),
    ],
)
def test_sections(section, area, inertia, factor):
    expected = 1 / (3 * E * inertia) + 1 / (factor * G * area)
    assert compliance(beam(*CLAMPED, section=section), at(1)) == close(expected, 1e-4)
    lifted = np.tile([1, 0], 11)
    assert lifted @ beam(section=section).mass @ lifted == close(RHO * area, 1e-4)


@pytest.mark.parametrize("x", [0, 0.3, 0.347])
@pytest.mark.parametrize(("z", "fibre"), [(0.025, 0.025), (-0.025, -0.025), (0, 0.025)])
def test_strain_and_stress_follow_the_bending_moment(x, z, fibre):
    value, stress = loaded(beam(*CLAMPED), at(1)), -(1 - x) * fibre / INERTIA
    assert value(at(x, 0, z, "x"), "stress") == close(stress)
    assert value(at(x, 0, z, "x"), "strain") == close(stress / E)
    assert value(at(x, 0, z, "y"), "strain") == close(-NU * stress / E)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lenght": 1}, "unknown key 'lenght'; did you mean 'length'"),
        ({"length": 0}, "structure.length: must be at least"),
        ({"elements": 10**9}, "structure.elements: must be at most 2000"),
        ({"material": None}, "'material' is missing"),
        ({"material": STEEL | {"modulus": 210e3}}, "material.modulus: is in Pa"),
        ({"material": STEEL | {"density": 7.85e-9}}, "material.density: is in kg/m³"),
        ({"material": STEEL | {"poisson": 0.5}}, "poisson: must be below 0.5"),
        ({"section": {"shape": "tube", "diameter": 0.1, "wall": 0.06}}, "wall: must be at most"),
        ({"section": {"shape": "circle", "width": 0.1}}, "unknown key 'width'"),
        ({"section": WIRE | {"width": 30, "height": 50}}, "section: .* use metres"),
        ({"support": [{"x": 1.1, "type": "pinned"}]}, r"support\[1\].x: must be at most 1"),
        ({"support": [{"x": 0, "type": "clamp"}]}, "did you mean 'clamped'"),
        ({"spring": [{"x": 0}]}, "needs 'stiffness' or 'rotational_stiffness'"),
        ({"point_mass": [{"x": 0, "mass": -1}]}, "mass: must be at least 0"),
        ({"elements": 1, "support": [{"x": x, "type": "clamped"} for x in (0, 1)]}, "too few"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(InputError, match=f"rig.toml: .*{message}"):
        beam(**keys)


def rectangles(*heights):
    return [{"x": x, "shape": "rectangle", "width": 0.003, "height": h} for x, h in heights]


def test_a_taper_converges_on_the_integral_of_curvature():
    """With the height halving, ∫ (1 − x)² / (1 − x/2)³ dx = 8 ln 2 − 5."""
    exact = (8 * np.log(2) - 5) / (E * 0.003 * 0.001**3 / 12)
    section = rectangles((0, 0.001), (1, 0.0005))
    tips = [compliance(beam(*CLAMPED, section=section, elements=n), at(1)) for n in (10, 20, 40)]
    assert orders(np.array(tips) / exact - 1) == pytest.approx(2, abs=0.05)
    assert tips[-1] == close(exact, 1e-3)


def test_a_wedge_has_kirchhoffs_frequency():
    wedge = beam(*CLAMPED, section=rectangles((0, 0.001), (1, 1e-7)), elements=100)
    assert hertz(wedge, 1, 10) == close(5.315 * 0.001 * np.sqrt(E / RHO / 12) / (2 * np.pi), 1e-3)


@pytest.mark.parametrize(("x", "height"), [(0.13, 0.0487), (0.45, 0.03), (0.77, 0.03)])
def test_stress_is_on_the_section_at_the_gauge_and_on_the_weaker_side_of_a_step(x, height):
    section = rectangles((0, 0.05), (0.45, 0.0455), (0.45, 0.03), (1, 0.03))
    value = loaded(beam(*CLAMPED, section=section), at(1))
    assert value(at(x, direction="x"), "stress") == close(-6 * (1 - x) / (0.003 * height**2))


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        (rectangles((0, 0.05), (0.5, 0.03)), "from x = 0 to x = 1"),
        (rectangles((0, 0.05), (0.6, 0.03), (0.4, 0.03), (1, 0.03)), r"section\[3\].x"),
        ([*rectangles((0, 0.05)), {"x": 1, "shape": "circle", "diameter": 0.03}], "same x"),
        ([WIRE, WIRE], "'x' is missing"),
        (WIRE | {"x": 0}, "list of sections"),
    ],
)
def test_a_profile_that_could_be_misread_is_refused(section, cause):
    with pytest.raises(InputError, match=cause):
        beam(section=section)

"""Ambient loads, axles and tilt, against the closed forms of a slender beam."""

import numpy as np
import pytest

pytest.importorskip("scipy")

from tests.offline.structure.models import STEEL, E, at
from vsense.errors import InputError
from vsense_offline.rig.rig import Rig
from vsense_sim.structure.loads import faded
from vsense_sim.structure.motion import FullModel
from vsense_sim.structure.truth import simulate_rig

SPAN, AREA, INERTIA = 20.0, 0.6, 0.001
EI, MASS = E * INERTIA, STEEL["density"] * AREA
SECTION = {"shape": "general", "area": AREA, "inertia": INERTIA, "height": 1, "shear_factor": 1e3}
SAG = {"name": "sag", "quantity": "displacement", "at": at(10)}
WELD = {"name": "weld", "quantity": "stress", "at": at(8, 0, -0.5, "x")}
AXLE = {"kind": "axles", "weights": [1e4], "speed": 10}


def span(structure=(), **tables):
    supports = [{"x": x, "type": "pinned"} for x in (0, SPAN)]
    beam = {"kind": "beam", "length": SPAN, "elements": 40, "section": SECTION, "material": STEEL}
    given = {"sample_rate": 10, "structure": beam | {"support": supports} | dict(structure)}
    given |= {"sensor": [SAG], "output": [WELD], "ambient": [{"direction": "z", "band": [0, 0.5]}]}
    return Rig.of(given | tables)


def test_one_axle_gives_the_series_of_a_moving_force():
    """Frýba, "Vibration of solids and structures under moving loads", without damping."""
    run = simulate_rig(span(load=[AXLE | {"period": 2}]), 2)
    n = np.arange(1, 30)[:, None]
    own, passing = (n * np.pi / SPAN) ** 2 * np.sqrt(EI / MASS), n * np.pi * 10 / SPAN
    swing = np.sin(passing * run["time"]) - passing / own * np.sin(own * run["time"])
    exact = -2e4 / (MASS * SPAN) * (np.sin(n * np.pi / 2) * swing / (own**2 - passing**2)).sum(0)
    assert run["sag"] == pytest.approx(exact, abs=2e-3 * abs(exact).max())


def test_a_crawling_train_traces_the_influence_line():
    train = AXLE | {"weights": [1e4, 3e4], "spacings": [4], "speed": 0.1, "period": 240}
    run = simulate_rig(span(load=[train], sample_rate=1, damping={"ratio": 0.3}), 240)
    line = lambda x: np.interp(x, [0, 8, SPAN], [0, 8 * 12 / SPAN, 0])  # noqa: E731
    moment = 1e4 * line(0.1 * run["time"]) + 3e4 * line(0.1 * run["time"] - 4)
    assert run["weld"] == pytest.approx(moment * 0.5 / INERTIA, abs=0.01 * moment.max() * 500)


def test_a_slow_ambient_load_has_the_variance_of_a_force_that_may_stand_anywhere():
    """The mean square of the influence line, a triangle of height ab / L, is a third of its top."""
    slow = {"direction": "z", "band": [0, 0.05], "rms": 1e3}
    rig = span(ambient=[slow], sample_rate=0.25, damping={"ratio": 0.3})
    first, second = (simulate_rig(rig, 30_000, seed)["weld"] for seed in (0, 1))
    assert first.std() == pytest.approx(1e3 * 4.8 / np.sqrt(3) * 0.5 / INERTIA, rel=0.05)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1


def test_an_accelerometer_on_a_leaning_tower_reads_gravity():
    tower = {"support": [{"x": 0, "type": "clamped"}], "gravity": [-9.81, 0, 0]}
    sensor = {"name": "a", "quantity": "acceleration", "at": at(SPAN)}
    push = {"name": "f", "at": at(SPAN)}
    rig = span(tower, sensor=[sensor], force=[push], ambient=[], damping={"ratio": 0.7})
    readings, _ = FullModel(rig).sample([faded(np.ones_like)], 15)
    assert readings[-1, 0] == pytest.approx(-9.81 * SPAN**2 / (2 * EI), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"spacings": [3]}, "expected 0 values"),
        ({"from": [0, 0, 0], "to": [30, 0, 0]}, "off the structure"),
        ({"direction": "y"}, "does not have it"),
        ({"period": 1e-6}, "one crossing takes 2"),
    ],
)
def test_an_impossible_train_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        FullModel(span(load=[AXLE | keys]))

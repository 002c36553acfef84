"""Loads and sensors as they are, against the exact periodic response of the full matrices."""

from dataclasses import replace

import numpy as np
import pytest

import vsense_offline as vo
from tests.offline.rigs import RATE, RAYLEIGH, euler_bernoulli, random_forces
from vsense import Estimator, VsenseError
from vsense_offline.estimators.kalman.prior import force_prior
from vsense_sim.structure.loads import read_loads
from vsense_sim.structure.motion import FullModel

MASS, STIFFNESS = euler_bernoulli()
DAMPING = RAYLEIGH[0] * MASS + RAYLEIGH[1] * STIFFNESS
TIP, MIDDLE, ROOT = 33, 17, 3  # rows
UPRIGHT = np.resize([1.0, 0.0], len(MASS))
UNIT = np.eye(len(MASS) + 1, len(MASS), -1)  # by row


def strip(sensors, force, delay=0.02, outputs=(), **structure):
    return vo.Rig(
        sample_rate=RATE,
        structure=vo.Matrices(STIFFNESS, MASS, directions=["z", "ry"], **structure),
        damping=vo.Damping(RAYLEIGH),
        sensors=sensors,
        forces=[force],
        outputs=outputs,
        estimator=vo.Smoother(delay),
    )


def laser(row=TIP, **keys):
    return vo.Sensor(f"d{row}", "displacement", {"row": row}, **{"noise": 1e-6} | keys)


def pushed(**keys):
    return vo.Force("f", {"row": TIP}, **keys)


def exact(force, load=UNIT[TIP], damping=DAMPING):
    """A function of a row and a transfer function of s, for one period of the response."""
    s = 2j * np.pi * np.fft.rfftfreq(len(force), 1 / RATE)
    spectrum, motion = np.fft.rfft(force), np.zeros((len(s), len(MASS)), complex)
    live = abs(spectrum) > 1e-9 * abs(spectrum).max()
    z = s[live, None, None]
    motion[live] = np.linalg.solve(z**2 * MASS + z * damping + STIFFNESS, load[:, None])[..., 0]
    return lambda row, through=lambda s: 1: np.fft.irfft(spectrum * motion[:, row - 1] * through(s))


def errors(rig, readings, truth, periods=4, added=0.0):
    """Real and stated RMS errors over the last period, both relative to the truth."""
    model, truth = vo.build_model(rig), np.column_stack(truth)
    samples = np.tile(np.column_stack(readings), (periods, 1)) + added
    noise = np.random.default_rng(5).standard_normal(samples.shape)
    values = Estimator(model).run(samples + noise * [s.noise for s in rig.sensors])
    misses = values[-len(truth) :] - np.roll(truth, model.lag, axis=0)
    sizes = np.sqrt(np.mean(truth**2, axis=0))
    return np.sqrt(np.mean(misses**2, axis=0)) / sizes, [
        c.std or np.nan for c in model.estimates
    ] / sizes


def shaped(band, density, samples=2**14):
    def amplitude(hz):
        return (hz >= band[0]) * (hz <= band[1]) * np.sqrt(density(hz.clip(band[0])))

    return random_forces(band, samples=samples, shape=amplitude)[:, 0]


TABLE = [[2, 1e-3], [8, 4e-2], [20, 4e-2], [120, 1e-5]]


@pytest.mark.parametrize(
    ("keys", "density"),
    [
        ({"band": (2, 120), "rms": 1, "slope": -5 / 3}, lambda hz: hz ** (-5 / 3)),
        ({"band": (2, 120), "rms": 1, "slope": 4}, lambda hz: hz**4.0),
        ({"spectrum": TABLE}, lambda hz: np.exp(np.interp(np.log(hz), *np.log(TABLE).T))),
    ],
)
def test_the_prior_has_the_stated_shape_and_size(keys, density):
    force, hz = pushed(**keys), np.geomspace(5, 90, 50)
    prior = force_prior(force, 2, 12, 0.1)
    ratio = prior.amplitude(hz) ** 2 / density(hz)
    assert ratio.max() / ratio.min() < 1.5
    wide = np.linspace(0.01, 400, 8000)
    power = 2 * np.sum(prior.amplitude(wide) ** 2) * (wide[1] - wide[0])
    assert power == pytest.approx(force.rms**2, 0.01)


def test_a_table_implies_its_band_and_size():
    force = pushed(spectrum=[[20, 0.01], [80, 0.04], [350, 0.04], [2000, 0.007]])
    assert force.band == (20, 2000)
    assert force.rms == pytest.approx(6.06, abs=0.01)  # NAVMAT P-9492's screening profile


def test_under_a_wind_like_load_the_stated_error_is_true_once_the_slope_is_stated():
    force = shaped((0.3, 50), lambda hz: hz ** (-5 / 3))
    sensor = vo.Sensor("a", "acceleration", {"row": TIP}, 0.02)
    data = [exact(force)(TIP, np.square)], [force]
    flat = strip([sensor], pushed(band=(0.3, 50), rms=0.1), delay=0.2)
    real, stated = errors(flat, *data)
    assert real > 3 * stated
    sloped = replace(flat, forces=[replace(flat.forces[0], slope=-5 / 3)])
    real, stated = errors(sloped, *data)
    assert 0.5 < real / stated < 2
    assert errors(sloped, *data, periods=2)[0] == pytest.approx(real, 0.01)  # a start is forgotten


def test_stated_tones_are_found_better_in_noise():
    t = np.arange(4000) / RATE
    force = 0.1 * (np.sin(2 * np.pi * 70 * t) + np.sin(2 * np.pi * 140 * t))
    force += 0.1 * random_forces((1, 160), samples=4000)[:, 0]
    data, sensors = ([exact(force)(TIP)], [force]), [laser(noise=1e-5)]
    flat, _ = errors(strip(sensors, pushed(band=(1, 160), rms=0.1)), *data)
    real, stated = errors(strip(sensors, pushed(band=(1, 160), rms=0.1, tones=[70, 140])), *data)
    assert real < 0.7 * flat
    assert 0.5 < real / stated < 2


def test_a_train_of_impacts_needs_no_band_and_keeps_its_peaks():
    t = np.arange(2000) / RATE
    force = 2 * np.sin(np.pi * ((t % 0.5 - 0.2) / 0.008).clip(0, 1)) ** 2
    at_tip = exact(force)
    sensors = [laser(), laser(MIDDLE)]
    rig = strip(sensors, pushed(impacts={"peak": 2, "width": 0.008}))
    real, stated = errors(rig, [at_tip(TIP), at_tip(MIDDLE)], [force])
    assert real < 0.1
    assert 0.5 < real / stated < 2


def test_the_offset_and_drift_of_a_drifting_sensor_leave_no_trace():
    force = shaped((0.5, 50), np.ones_like, 2**13)
    data, t = ([exact(force)(TIP)], [force]), np.arange(4 * 2**13)[:, None] / RATE
    drift = 1e-3 + 5e-5 * t
    rig = strip([laser(drift=True)], pushed(band=(0.5, 50), rms=0.1))
    real, stated = errors(rig, *data, added=drift)
    assert real == pytest.approx(errors(rig, *data)[0], 0.01)
    assert real < 0.03
    assert 0.5 < real / stated < 2
    assert errors(replace(rig, sensors=[laser()]), *data, added=drift)[0] > 1


def test_a_drifting_sensor_and_a_band_from_zero_get_a_warning():
    model = vo.build_model(strip([laser(drift=True)], pushed(band=(0, 50), rms=0.1)))
    assert any("static load" in text and "drifting" in text for text in model.warnings)


@pytest.mark.parametrize(
    ("keys", "chain"),
    [
        ({"ac_corner": 3.0}, lambda s: s / (s + 6 * np.pi)),
        ({"latency": 1.5e-3}, lambda s: np.exp(-1.5e-3 * s)),
    ],
)
def test_a_sensors_coupling_and_latency_are_allowed_for(keys, chain):
    force = shaped((1, 50), np.ones_like, 2**13)
    data, load = ([exact(force)(TIP, chain)], [force]), pushed(band=(1, 50), rms=0.1)
    assert errors(strip([laser(**keys)], load), *data)[0] < 0.03
    assert errors(strip([laser()], load), *data)[0] > 0.15


BASE = {"base": True, "direction": "z"}


@pytest.mark.parametrize("measured", [False, True])
def test_the_acceleration_of_the_base_is_identified_or_measured(measured):
    base = 50 * shaped((5, 120), np.ones_like, 2**12)
    moved = exact(base, -MASS @ UPRIGHT)
    at = BASE if measured else {"row": MIDDLE}
    rig = strip(
        [vo.Sensor("a", "acceleration", at, 0.01)],
        vo.Force("base", BASE, band=(5, 120), rms=5),
        outputs=[
            vo.Output("tip", "acceleration", {"row": TIP}),
            vo.Output("bend", "displacement", {"row": ROOT}),
        ],
        delay=0.05,
    )
    reading = base if measured else base + moved(MIDDLE, np.square)
    real, stated = errors(rig, [reading], [base, base + moved(TIP, np.square), moved(ROOT)])
    assert (real < 0.03).all()
    assert (real < 2 * stated).all()
    assert vo.build_model(rig).forces[0].unit == "m/s²"


DASHPOT = 0.15 * np.outer(UNIT[MIDDLE], UNIT[MIDDLE]) + 0.05 * np.outer(UNIT[TIP], UNIT[TIP])


@pytest.mark.parametrize(
    ("estimator", "noise", "limit"),
    [(vo.Smoother(0.02), 1e-7, 0.01), (vo.Newmark(0.0, 0.4225, 0.8), 0, 0.05)],
)
def test_a_damping_matrix_that_is_not_proportional(estimator, noise, limit):
    force = shaped((1, 20 if noise == 0 else 250), np.ones_like, 2**12)
    moved = exact(force, damping=DAMPING + DASHPOT)
    outputs = [vo.Output("middle", "displacement", {"row": MIDDLE})]
    sensors = [laser(noise=noise), laser(11, noise=noise)][: 1 + bool(noise)]
    rig = strip(sensors, pushed(band=(1, 250), rms=0.1), outputs=outputs, damping=DASHPOT)
    rig = replace(rig, estimator=estimator)
    data = [moved(sensor.at.row) for sensor in sensors], [force, moved(MIDDLE)]
    real = errors(rig, *data)[0]
    assert (real < limit).all()
    assert (
        errors(replace(rig, structure=replace(rig.structure, damping=None)), *data)[0][0]
        > 2 * real[0]
    )


def test_the_simulator_has_base_dashpots_coupling_and_latency_too():
    sensors = [vo.Sensor("a", "acceleration", {"row": TIP}), laser(ac_corner=20, latency=2e-3)]
    rig = strip(sensors, vo.Force("base", BASE), damping=DASHPOT)
    rig = replace(rig, loads=[{"kind": "sine", "frequency": 40, "rms": 1}])
    readings, truth = (x[-500:] for x in FullModel(rig).sample(read_loads(rig), 2))
    moved = exact(truth[:, 0], -MASS @ UPRIGHT, DAMPING + DASHPOT)
    late = moved(TIP, lambda s: s / (s + 40 * np.pi) * np.exp(-2e-3 * s))
    for found, due in zip(readings.T, [truth[:, 0] + moved(TIP, np.square), late], strict=True):
        assert found == pytest.approx(due, abs=1e-3 * due.std())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pushed(slope=-1, spectrum=TABLE), "only one of"),
        (lambda: pushed(spectrum=TABLE[::-1]), "must ascend"),
        (lambda: pushed(spectrum=[[0, 1], [5, 1]]), r"spectrum\[1\]: must be at least"),
        (lambda: pushed(band=(1, 50), tones=[60]), "outside the load's band"),
        (lambda: pushed(rms=1, tones={"frequency": 5, "rms": 2}), "includes the tones"),
        (
            lambda: strip([laser()], pushed(impacts={"peak": 1, "width": 1e-3})),
            "under four samples",
        ),
        (lambda: vo.Sensor("s", "strain", BASE), "only the acceleration of the base"),
        (lambda: vo.Output("o", "stress", {"body": True}), "only a force"),
        (
            lambda: strip([vo.Sensor("a", "acceleration", BASE, 1)], pushed(spectrum=TABLE)),
            "needs a",
        ),
        (lambda: strip([laser()], pushed(spectrum=TABLE), damping=-DASHPOT), "negative damping"),
        (lambda: strip([laser()], pushed(spectrum=TABLE), damping=np.eye(3)), "has 3 rows"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(VsenseError, match=message):
        vo.build_model(make())


@pytest.mark.parametrize("power", [1, 2], ids=["half sine", "raised cosine"])
def test_declared_impacts_are_good_although_their_side_lobes_ring_higher_modes(power):
    t = np.arange(1000) / RATE
    force = 2 * np.sin(np.pi * ((t - 0.2) / 0.025).clip(0, 1)) ** power
    at_tip = exact(force)
    sensors = [laser(), vo.Sensor("a", "acceleration", {"row": MIDDLE}, noise=0.01)]
    model = vo.build_model(strip(sensors, pushed(impacts={"peak": 2, "width": 0.025})))
    samples = np.tile(np.column_stack([at_tip(TIP), at_tip(MIDDLE, lambda s: s**2)]), (8, 1))
    samples += np.random.default_rng(0).standard_normal(samples.shape) * [1e-6, 0.01]
    result = vo.replay_arrays(model, samples)
    late = result.index > 5000
    assert result.good[late].all()
    truth = force[result.index % 1000]
    during_hits = (result["f"] - truth)[late & (truth > 0.01)]
    assert np.sqrt(np.mean(during_hits**2)) < 2 * model.forces[0].std

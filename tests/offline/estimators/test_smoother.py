import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.linalg import solve_discrete_are
from scipy.signal import butter, freqs_zpk

import vsense
from tests.offline.rigs import RATE, Strip, force, output, random_forces, sensor
from vsense.adc.timing import plan
from vsense_offline.estimators.accuracy import errors_by_frequency
from vsense_offline.estimators.kalman.prior import band_prior
from vsense_offline.estimators.kalman.smoother import solve_smoother
from vsense_offline.modal.prepared import prepare
from vsense_offline.numerics.kalman import discretise, solve_riccati
from vsense_offline.rig.rig import read_rig

RATES = [output(11, kind) for kind in ("displacement", "velocity", "acceleration")]


@pytest.fixture
def strip(tmp_path):
    return Strip(tmp_path)


@pytest.fixture
def free(tmp_path):
    strip = Strip(tmp_path, free=True)
    strip.write(damping={"rayleigh": [0, 1e-5]})
    return strip


def butterworth(band, hz):
    low = freqs_zpk(*butter(2, band[0], "high", analog=True, output="zpk"), hz)[1]
    return np.abs(low * freqs_zpk(*butter(12, band[1], analog=True, output="zpk"), hz)[1])


def test_the_prior_is_a_butterworth_band_of_the_stated_size():
    hz = np.linspace(0, 400, 8001)
    amplitude, shape = band_prior((5, 60), 3.0, 2, 12).amplitude(hz), butterworth((5, 60), hz)
    assert amplitude == pytest.approx(shape * amplitude.max() / shape.max(), abs=1e-9)
    assert 2 * np.sum(amplitude**2) * hz[1] == pytest.approx(3.0**2)


@pytest.mark.parametrize("rate", [1.0, 1e6])
def test_discretisation_matches_the_closed_form_however_stiff(rate):
    transition, noise = discretise(np.array([[-rate]]), np.array([[2.0]]), 0.1)
    assert transition.item() == pytest.approx(np.exp(-0.1 * rate))
    assert noise.item() == pytest.approx(-np.expm1(-0.2 * rate) / rate)


def test_doubling_agrees_with_a_schur_solver():
    random = np.random.default_rng(0)
    a, c, b = random.normal(size=(6, 6)) / 2, random.normal(size=(2, 6)), random.normal(size=(6, 1))
    expected = solve_discrete_are(a.T, c.T, b @ b.T, np.eye(2))
    assert solve_riccati(a, c, b @ b.T) == pytest.approx(expected, rel=1e-8)


def test_the_folded_matrix_is_filterpys_smoother(strip):
    """Rauch-Tung-Striebel over a record, read `lag` samples before its end."""
    rig = strip.write(sensor=[sensor(21, noise=1e-5)], force=[force(21, (20, 200))])
    smoother, lag = solve_smoother(prepare(read_rig(rig)).problem, 4), 7
    samples, _ = strip.respond(random_forces((20, 200), samples=128))
    kalman = KalmanFilter(len(smoother.gain), 1)
    kalman.F = smoother.closed_loop + smoother.gain @ smoother.sensors
    kalman.H, kalman.Q, kalman.P = smoother.sensors, smoother.process, smoother.covariance
    priors = kalman.batch_filter(samples / 1e-5, update_first=True)[:2]
    expected = smoother.system.estimates @ kalman.rts_smoother(*priors)[0][-1 - lag]

    model = strip.build(estimator={"delay": lag / RATE, "rolloff": 4})
    assert vsense.Estimator(model).run(samples)[-1] == pytest.approx(expected[:, 0], rel=1e-5)


@pytest.mark.parametrize(
    "sensors",
    [
        [sensor(33)],
        [sensor(11, "velocity", 1e-6)],
        [sensor(33, "acceleration", 1e-3)],
        [sensor(22, noise=1e-6), sensor(7, "velocity", 1e-5), sensor(33, "acceleration", 1e-2)],
    ],
)
def test_any_sensors_anywhere(strip, sensors):
    model = strip.build(sensor=sensors, force=[force(21, (5, 80))], output=RATES)
    assert strip.errors(model, random_forces((5, 80))).max() < 0.02


def test_a_moment_and_a_force_together(strip):
    forces = [force(34, rms=0.005), force(11)]
    model = strip.build(sensor=[sensor(33, noise=1e-8), sensor(13, noise=1e-8)], force=forces)
    assert strip.errors(model, random_forces((1, 50), 2, rms=np.array([0.005, 0.1]))).max() < 0.01


@pytest.mark.parametrize(("low", "tolerance"), [(0, 1e-4), (20, 1e-3)])
def test_a_static_load_in_the_band_or_below_it(strip, low, tolerance):
    model = strip.build(sensor=[sensor(33)], force=[force(21, (low, 50))])
    deflection = 0.3 * np.linalg.inv(strip.stiffness)[:, 20]
    values = vsense.Estimator(model).run(np.full((3000, 1), deflection[32]))[-1]
    assert values == pytest.approx([0.3, deflection[10]], rel=tolerance)


@pytest.mark.parametrize("drag", [0.0, 3.0])
@pytest.mark.parametrize("low", [0, 10])
@pytest.mark.parametrize("quantity", ["displacement", "velocity", "acceleration"])
def test_a_free_body(free, quantity, low, drag):
    noise = {"displacement": 1e-8, "velocity": 1e-5, "acceleration": 1e-2}[quantity]
    model = free.build(
        damping={"rayleigh": [drag, 1e-5]},
        sensor=[sensor(1, quantity, noise), sensor(35, quantity, noise)],
        force=[force(27, (low, 150))],
        output=RATES,
    )
    force_error, *motion_errors = free.errors(model, random_forces((10, 150)))
    left_out = any("rigid-body" in warning for warning in model.warnings)
    assert left_out == (low == 0 and quantity != "displacement")
    assert force_error < 0.01
    assert max(motion_errors[2 if left_out else 0 :]) < 0.05


def test_an_undamped_structure_with_a_sensor_that_misses_modes(strip):
    model = strip.build(damping=None)
    assert any("no damping" in warning for warning in model.warnings)
    strip.write(damping={"rayleigh": [1e-6, 0]})
    assert strip.errors(model, random_forces((1, 50))).max() < 0.01


def test_an_accelerometers_offset_leaves_no_trace(strip):
    model = strip.build(sensor=[sensor(33, "acceleration", 0.01)], force=[force(21, (5, 80))])
    forces = random_forces((5, 80), samples=8192)
    with_gravity = strip.errors(model, forces, offset=9.81)
    assert with_gravity == pytest.approx(strip.errors(model, forces), rel=0.02)


@pytest.mark.parametrize("delay", [0.0, 0.02])
@pytest.mark.parametrize(
    "sensors",
    [[sensor(21, noise=5e-6)], [sensor(33, "acceleration", 0.1), sensor(11, "velocity", 1e-3)]],
)
def test_predicted_errors_hold_in_a_monte_carlo(strip, sensors, delay):
    band = (2, 60)
    model = strip.build(
        sensor=sensors, force=[force(21, band)], output=RATES, estimator={"delay": delay}
    )
    trials = []
    for seed in range(4):
        forces = random_forces(band, seed=seed, shape=lambda hz: butterworth(band, hz))
        trials.append(strip.errors(model, forces, seed) * strip.respond(forces)[1].std(axis=0))
    measured = np.sqrt(np.mean(np.square(trials), axis=0))
    assert [channel.std for channel in model.estimates] == pytest.approx(measured, rel=0.1)


def test_the_predicted_sample_misses_by_what_the_model_says(strip):
    model = strip.build(sensor=[sensor(21, noise=1e-6)], force=[force(21, (2, 60))])
    samples, _ = strip.respond(random_forces(None, shape=lambda hz: butterworth((2, 60), hz)))
    samples += 1e-6 * np.random.default_rng(0).standard_normal(samples.shape)
    estimator, misses = vsense.Estimator(model), []
    for sample in samples:
        misses.append(sample[0] - estimator.predicted[0])
        estimator.step(sample)
    assert np.std(misses[1000:]) == pytest.approx(model.prediction_std[0], rel=0.1)


def test_errors_by_frequency_add_up_to_the_predicted_error(strip):
    rig = strip.write(sensor=[sensor(21, noise=3e-6)], force=[force(21, (0, 100))])
    problem = prepare(read_rig(rig)).problem
    smoother, hz = solve_smoother(problem, 8), np.arange(0.25, 500, 0.5)
    compiled, spectrum = smoother.compile(10), smoother.system.priors[0].amplitude(hz)
    errors = errors_by_frequency(problem, compiled, hz, spectrum[:, None]).errors[:, 0]
    assert np.linalg.norm(errors * spectrum) == pytest.approx(compiled.stds[0], rel=0.01)


def test_a_start_on_a_moving_structure_is_over_after_the_settling_time(strip):
    model = strip.build()
    samples, truth = strip.respond(random_forces((1, 50)))
    estimates = vsense.Estimator(model).run(samples)[model.lag :]
    misses = np.abs(estimates - truth[: len(estimates)])[:, 0]
    assert misses[: model.settling].max() > 0.1
    assert misses[model.settling :].max() < 0.003
    assert model.settling < RATE


def test_the_chosen_delay_is_the_shortest_near_the_best(strip):
    design = strip.design(sensor=[sensor(33, noise=1e-5)], estimator=None)
    lag, forces = design.model.lag, random_forces(None, shape=lambda hz: butterworth((1, 50), hz))
    short, chosen, long = (
        strip.errors(strip.build(estimator={"delay": n / RATE}), forces)[0] for n in (1, lag, 500)
    )
    assert f"{lag} samples" in design.notes[0]
    assert 1 < lag < 100
    assert short > 2 * chosen
    assert chosen < 1.1 * long + 0.002


def test_a_delay_between_samples_is_rounded_aloud(strip):
    design = strip.design(estimator={"delay": 0.0104})
    assert design.model.delay == 0.01
    assert "rounded" in design.notes[0]


def test_stating_the_adc_removes_the_error_of_skew(strip):
    timing, forces = plan(2, RATE), random_forces((1, 80), 2)
    adc = {"shifts": np.array(timing.skews), "aperture": timing.aperture}
    unaware = strip.build(
        sensor=[sensor(33, noise=1e-8), sensor(13, noise=1e-8)],
        force=[force(33, (1, 80)), force(13, (1, 80))],
    )
    aware = strip.build(adc={"data_rate": timing.data_rate})
    assert strip.errors(unaware, forces, **adc).max() > 0.1
    assert strip.errors(aware, forces, **adc).max() < 0.01


def test_sensors_too_quiet_for_round_off_are_taken_as_noisier(strip):
    sensors = [sensor(9, noise=1e-12), sensor(33, "velocity", 1e-9), sensor(15, "velocity", 1e-9)]
    design = strip.design(sensor=sensors, force=[force(21, (20, 25)), force(33, (20, 25))])
    assert "took the noise of sensor[1] as" in design.notes[0]
    assert strip.errors(design.model, random_forces((20, 25), 2)).max() < 0.01


def test_a_slow_start_is_announced_and_waited_out(strip):
    model = strip.build(sensor=[sensor(17, "velocity", 3e-7)], force=[force(23, (1, 25))])
    assert model.settling > 30 * RATE
    assert "flagged as settling" in model.warnings[-1]
    assert strip.errors(model, random_forces((2, 25))).max() < 0.01

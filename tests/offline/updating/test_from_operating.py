"""Calibration with no measured force, and at rest."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from tests.offline.updating.specimen import NOISE, RATE, RMS, Specimen, drawn, hits, noise
from vsense import VsenseError
from vsense_offline import Damping, ModeShapes, calibrate_operating, calibrate_quiet, reduce_rig

LASER, BAND = [(21, "displacement")], (1, 60)
TIME = np.arange(60 * RATE)[:, None] / RATE


def mistaken(sensors=LASER, **tables):
    rig = drawn(sensors, **{"band": (1, 180), "damping": Damping((6.0, 2e-5))} | tables)
    return replace(rig, sensors=[replace(s, noise=s.noise / 10) for s in rig.sensors])


def near(found, truth):
    return abs(found.measured - truth) < 3.5 * found.std


def test_everything_is_found_within_its_uncertainty(capsys):
    rig = mistaken()
    real = Specimen(rig, 0.95)
    result = calibrate_operating(rig, real.respond(noise(BAND, 90), 0)[0])
    assert near(result["mode 1", "frequency"], real.hz[0])
    assert near(result["mode 1", "damping"], real.ratios[0])
    assert near(result["d21", "noise"], NOISE["displacement"])
    assert near(result["f21", "slope"], 0)
    assert result.rig.forces[0].band == pytest.approx(BAND, rel=0.1)
    assert result.rig.forces[0].rms == pytest.approx(RMS, rel=0.05)
    assert real.judge(result.rig, BAND)[0][0] < 0.06
    assert "mass and sensor scale cannot be found" in result.notes[0]
    assert result.warnings == () and capsys.readouterr() == ("", "")
    old, new = (reduce_rig(each).problem.modes for each in (rig, result.rig))
    assert new.ratio(1) == pytest.approx(old.ratio(1), rel=0.03)  # the load never reached it


@pytest.mark.parametrize("wander", [0, 0.002])
def test_a_tone_where_the_model_has_its_mode_is_load(wander):
    rig = mistaken()
    real = Specimen(rig, 0.92)
    phase = 2 * np.pi * 34 * (TIME + wander * 10 / np.pi * np.sin(np.pi * TIME / 10))
    result = calibrate_operating(rig, real.respond(noise(BAND, 60) + 0.2 * np.sin(phase), 0)[0])
    assert result["mode 1", "frequency"].measured == pytest.approx(real.hz[0], rel=0.004)
    (tone,) = result.rig.forces[0].tones
    assert (tone.frequency, tone.rms) == (pytest.approx(34, 2e-3), pytest.approx(0.141, 0.15))


def test_hum_and_drift_in_accelerometers_are_not_load():
    rig = mistaken([(33, "acceleration"), (15, "acceleration")], band=(2, 400))
    real = Specimen(rig, 1.1)
    sensors = real.respond(noise((10, 300), 60), 0)[0] + 2 * np.sin(2 * np.pi * 50 * TIME)
    sensors += 1e-3 * real.rng.normal(size=sensors.shape).cumsum(axis=0)
    result = calibrate_operating(rig, sensors)
    assert result.rig.calibration.frequencies == pytest.approx(real.hz[:2], rel=0.003)
    force = result.rig.forces[0]
    assert force.tones == () and force.rms == pytest.approx(RMS, rel=0.05)
    assert force.band == pytest.approx((10, 300), rel=0.1)


def test_two_forces_get_their_own_slopes_and_sizes():
    rig = mistaken(
        [(33, "displacement"), (15, "displacement"), (25, "displacement")], forces=(31, 13)
    )
    forces = np.hstack([noise((2, 100), 40, slope=-5 / 3), 3 * noise((2, 250), 40, seed=1)])
    wind, other = calibrate_operating(rig, Specimen(rig, 0.9).respond(forces, 0)[0]).rig.forces
    assert (wind.slope, other.slope) == pytest.approx((-5 / 3, 0), abs=0.2)
    assert (wind.rms, other.rms) == pytest.approx((RMS, 3 * RMS), rel=0.1)
    assert other.band[1] == pytest.approx(250, rel=0.05)


def test_an_ambient_load_of_another_shape_does_not_move_the_poles():
    """The real load is two forces."""
    sensors = [(33, "displacement"), (15, "displacement"), (25, "acceleration")]
    real = Specimen(drawn(sensors, forces=(33, 7)), 0.9)
    loads = np.hstack([noise((1, 300), 30, slope=-1), 5 * noise((10, 25), 30, seed=1)])
    loads[:, :1] += 0.05 * np.sin(2 * np.pi * 77 * TIME[: len(loads)])
    rig = mistaken(sensors, forces=(), ambient=[{"band": [0, 200]}])
    result = calibrate_operating(rig, real.respond(loads, 0)[0])
    assert result.rig.calibration.frequencies[:2] == pytest.approx(real.hz[:2], rel=0.01)
    assert result["mode 2", "damping"].measured == pytest.approx(real.ratios[1], rel=0.2)
    assert result.rig.sensors[0].noise == pytest.approx(NOISE["displacement"], rel=0.1)
    (load,) = result.rig.ambient
    assert [tone.frequency for tone in load.tones] == pytest.approx([77], rel=1e-3)
    assert load.band[1] > 280
    waves, above = load.density(np.array([17.0, 50.0]))
    assert waves > 5 * above
    assert result.warnings == ()


def test_a_reversed_sensor_under_an_ambient_load_is_warned_of():
    sensors = [(33, "displacement"), (15, "displacement"), (25, "displacement")]
    real = Specimen(drawn(sensors), gains=np.array([1, -1, 1]))
    rig = mistaken(sensors, forces=(), ambient=[{"band": [0, 60]}])
    result = calibrate_operating(rig, real.respond(noise(BAND, 10), 0)[0][::5], RATE / 5)
    assert "sign" in str(result.warnings)


def test_a_load_far_below_the_resonance_leaves_the_structure_alone():
    rig = mistaken()
    result = calibrate_operating(rig, Specimen(rig, 0.95).respond(noise((1, 8), 30), 0)[0])
    assert (result.rig.calibration, result.rig.damping) == (rig.calibration, rig.damping)
    assert "no resonance shows" in result.warnings[0]
    assert result.rig.forces[0].band == pytest.approx((1, 8), rel=0.2)


def test_silence_gives_only_the_noise():
    rig = mistaken()
    after = calibrate_operating(rig, Specimen(rig).respond(np.zeros((20 * RATE, 1)))[0]).rig
    assert replace(after, sensors=rig.sensors) == rig
    assert after.sensors[0].noise == pytest.approx(NOISE["displacement"], rel=0.03)


def test_a_pure_tone_moves_nothing():
    rig = mistaken()
    sensors = Specimen(rig).respond(0.1 * np.sin(2 * np.pi * 32 * TIME[:20_000]), 0)[0]
    assert calibrate_operating(rig, sensors).rig.calibration == rig.calibration


def test_a_reversed_sensor_is_warned_of():
    rig = mistaken([(33, "displacement"), (15, "displacement"), (25, "displacement")])
    real = Specimen(rig, gains=np.array([1, -1, 1]))
    result = calibrate_operating(rig, real.respond(noise(BAND, 20), 0)[0])
    assert any("'d15' disagrees" in warning for warning in result.warnings)


def test_a_short_record_is_refused():
    with pytest.raises(VsenseError, match="too short"):
        calibrate_operating(mistaken(), noise(seconds=1)[:300])


@pytest.mark.parametrize("quantity", NOISE)
@pytest.mark.parametrize(
    "forces",
    [noise((1, 8), 5), noise((1, 500), 5) / 100, hits(samples=5000), np.sin(44 * TIME[:5000])],
    ids=["slow", "faint", "hit", "sine"],
)
def test_a_moving_structure_gives_no_noise(quantity, forces):
    rig = drawn([(33, quantity)])
    with pytest.raises(VsenseError, match="the structure is moving"):
        calibrate_quiet(rig, Specimen(rig).respond(forces)[0])


@pytest.mark.parametrize("kind", ["hum", "pink", "filtered", "quantised"])
def test_real_noise_is_not_taken_for_motion(kind):
    white = np.random.default_rng(0).normal(size=(5000, 1))
    values = {
        "hum": white + 10 * np.sin(2 * np.pi * 50.02 * TIME[:5000]),
        "pink": noise((0.2, 500), 5, slope=-1),
        "filtered": sosfilt(butter(8, 120, fs=RATE, output="sos"), white, axis=0),
        "quantised": np.round(0.3 * white),
    }[kind]
    after = calibrate_quiet(drawn(LASER), values).rig
    assert after.sensors[0].noise == pytest.approx(values.std(), rel=0.1)


def test_given_modes_serve_as_the_model():
    rig = mistaken()
    model, real = Specimen(rig), Specimen(rig, 0.95)
    modes = ModeShapes(frequencies=model.hz[:12], shapes=model.shapes[:, :12])
    fitted = calibrate_operating(
        replace(rig, structure=modes), real.respond(noise(BAND, 90), 0)[0]
    ).rig
    assert fitted.calibration.frequencies[0] == pytest.approx(real.hz[0], rel=0.002)
    errors, honesty = real.judge(fitted, BAND)
    assert errors[0] < 0.06 and 0.5 < honesty[0] < 2

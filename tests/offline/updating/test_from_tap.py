"""An FE model and a forced test together."""

from dataclasses import replace

import numpy as np
import pytest

from tests.offline.updating.specimen import RATE, Specimen, drawn, hits, noise
from vsense import VsenseError
from vsense_offline import Output, calibrate_tap, reduce_rig


def measured(result, quantity, subjects):
    return np.array([result[subject, quantity].measured for subject in subjects])


def test_gains_and_latencies_are_told_from_true_shapes(capsys):
    rig = drawn()
    real = Specimen(rig, 0.9, gains=np.array([1.1, -0.9, 1.0]), latencies=np.array([3e-4, 0, 1e-3]))
    result, names = calibrate_tap(rig, real.record(hits())), ["a33", "a15", "d25"]
    gains = measured(result, "gain", names)
    assert gains / gains[2] == pytest.approx(real.gains, rel=0.01)
    assert measured(result, "latency", names) == pytest.approx(real.latencies, abs=5e-6)
    errors, honesty = real.judge(result.rig)
    assert (errors < 0.02).all() and 0.5 < honesty[0] < 2
    assert len(result.warnings) == 1 and "'a15' reads -0.9" in result.warnings[0]
    assert capsys.readouterr() == ("", "")


def test_shapes_are_corrected_and_carried_to_a_place_that_was_not_tested():
    rig = drawn(forces=(21, 9))
    real = Specimen(rig, added_mass=1e-3)
    result = calibrate_tap(rig, real.record(noise((2, 400), count=2)))
    assert result["mode 2", "MAC"].before < 0.9995 < result["mode 2", "MAC"].after
    poles_only = replace(result.rig.calibration, points=(), shape_modes=(), modal_mass_scale=1)
    without = real.judge(replace(rig, damping=result.rig.damping, calibration=poles_only))[0]
    errors, honesty = real.judge(result.rig)
    assert (errors < without / 2).all()
    assert (honesty[:2] > 0.5).all() and (honesty < 2).all()


def test_a_latency_of_many_samples_is_found():
    real = Specimen(drawn(), latencies=np.array([0.0123, 0.0123, 0]))
    result = calibrate_tap(drawn(), real.record(noise((2, 400), 8)))
    assert measured(result, "latency", ["a33", "a15", "d25"]) == pytest.approx(
        real.latencies, abs=1e-5
    )


@pytest.mark.parametrize("samples", [-2, 1])
def test_a_force_out_of_step_is_named_and_a_late_one_corrected(samples):
    rig = drawn([(33, "acceleration")], band=(5, 60))
    real = Specimen(rig)
    record = real.record(hits())
    result = calibrate_tap(rig, record | {"f21": np.roll(record["f21"], samples)})
    assert ["out of step" in warning for warning in result.warnings] == [True]
    assert result.rig.sensors[0].latency == pytest.approx(max(-samples, 0) / RATE, abs=2e-5)


def test_a_clipped_hammer_is_named():
    pulse = np.sin(np.linspace(0, np.pi, 9)) ** 2
    record = Specimen(drawn()).record(np.pad(pulse, (50, 4000))[:, None])
    result = calibrate_tap(drawn(), record | {"f21": record["f21"].clip(max=0.6)})
    assert "'f21' is clipped" in result.warnings[0]


def test_each_force_may_have_a_record_of_its_own():
    rig = drawn(forces=(21, 9))
    real = Specimen(rig, 1.1, added_mass=5e-4)
    records = [real.record(hits((100, 2900, 5300), column=i, count=2)) for i in (0, 1)]
    del records[0]["f9"]
    errors, honesty = real.judge(calibrate_tap(rig, records).rig)
    perfect = Specimen(rig).judge(rig)[0]  # these sensors can hardly tell the two forces apart
    assert (errors < 1.5 * perfect).all()
    assert honesty[:2] == pytest.approx([1, 1], abs=0.5)


def test_an_output_that_was_measured_is_corrected_too():
    rig = drawn()
    real, forces = Specimen(rig, added_mass=2e-3), hits()
    record = real.record(forces) | {"root": real.respond(forces)[1][:, 0]}
    assert real.judge(calibrate_tap(rig, record).rig)[0][1] < 0.005


@pytest.mark.parametrize("forces", [hits(), noise((2, 400))], ids=["hammer", "shaker"])
def test_a_shaft_order_and_mains_hum_are_no_modes(forces):
    """The order lies where the model has its first mode, and the real one is 8 % below."""
    rig = drawn()
    real, time = Specimen(rig, 0.85), np.arange(len(forces)) / RATE
    record = real.record(forces)
    for name in ("a33", "a15", "d25"):
        tones = np.sin(2 * np.pi * 33.9 * time + 1) + np.sin(2 * np.pi * 50 * time)
        record[name] = record[name] + record[name].std() * tones
    result = calibrate_tap(rig, record)
    assert result.rig.calibration.frequencies == pytest.approx(real.hz[:2], rel=2e-4)
    assert "33.9, 50 Hz" in result.notes[0]
    assert (real.judge(result.rig)[0] < 0.02).all()


def test_ringing_that_the_record_cuts_off_does_not_bias_it():
    rig = drawn()
    real = Specimen(rig, 0.95)
    result = calibrate_tap(rig, real.record(hits(samples=700)))
    assert result["mode 1", "damping"].measured == pytest.approx(real.ratios[0], rel=0.02)
    assert (real.judge(result.rig)[0] < 0.02).all()


@pytest.mark.parametrize("period", [hits(samples=1000), noise((2, 400), 1)], ids=["hit", "noise"])
def test_a_periodic_record_serves(period):
    rig = drawn()
    real = Specimen(rig, 0.9)
    result = calibrate_tap(rig, real.record(np.tile(period, (12, 1)), padding=0))
    assert result.rig.calibration.frequencies == pytest.approx(real.hz[:2], rel=1e-3)


@pytest.mark.parametrize("hz", [20.0, 33.33, 250.0])
def test_a_pure_sine_is_refused(hz):
    rig, sine = drawn(), np.sin(2 * np.pi * hz * np.arange(4000) / RATE)
    with pytest.raises(VsenseError, match="a single tone"):
        calibrate_tap(rig, Specimen(rig).record(sine[:, None], padding=0))


def test_the_stated_error_grows_with_what_the_model_cannot_fit():
    """An echo is in no model of a few modes."""
    rig = drawn(sensors=[(33, "acceleration")], band=(20, 100))
    real = Specimen(rig)
    hz = np.fft.rfftfreq(20 * RATE, 1 / RATE)
    ripple = 1 + 0.1 * np.exp(-2j * np.pi * hz * 0.05)
    respond = real.respond

    def echoing(forces, padding=0):
        sensors, outputs = respond(forces, 0)
        return np.fft.irfft(ripple[:, None] * np.fft.rfft(sensors, axis=0), axis=0), outputs

    real.respond = echoing
    result = calibrate_tap(rig, real.record(noise((5, 300), 20)))
    errors, honesty = real.judge(result.rig, (20, 100))
    assert errors[0] > 0.05 and 0.5 < honesty[0] < 2


def test_the_calibration_outlives_changes_to_the_channels():
    rig = drawn()
    fitted = calibrate_tap(rig, Specimen(rig, added_mass=1e-3).record(hits())).rig
    more = (*fitted.outputs, Output("mid", "displacement", {"row": 11}))
    forces = [replace(fitted.forces[0], band=(5, 40))]
    changed = replace(fitted, sensors=fitted.sensors[1:2], outputs=more, forces=forces)
    first, second = (reduce_rig(each).problem for each in (fitted, changed))
    hz = np.array([10.0, 30.0, 150.0])
    np.testing.assert_allclose(second.sensed(hz)[:, 0], first.sensed(hz)[:, 1], rtol=2e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a33": None}, "has no channel 'a33'"),
        ({"f21": None}, "has none of the forces 'f21'"),
        ({"f21": np.zeros(8000)}, "'f21' never changes"),
        ({"a15": np.ones(5)}, "as long as the others"),
        ({"a15": np.full(8000, np.nan)}, "missing values"),
        ({"a15": "text"}, "expected an array of numbers"),
    ],
)
def test_bad_records_are_refused(change, message):
    record = Specimen(drawn()).record(hits()) | change
    with pytest.raises(VsenseError, match=message):
        calibrate_tap(
            drawn(), {name: values for name, values in record.items() if values is not None}
        )

"""Hits on a plate whose response is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.locating.plate import Plate, Pulse
from tests.edge.locating.panel import PLATE, SENSORS, miss, noisy, panel, recorded
from vsense import Flags, VsenseError, load_model, save_model
from vsense.locating.hit import Hit
from vsense.locating.locator import HitLocator, Unplaced

HIT = Pulse(0.4, (0.283, 0.047), 120.0)
TIME = np.arange(2000) / PLATE.rate


def located(readings, model=None, flags=0, time=None):
    locator = HitLocator(model or panel())
    time = np.arange(len(readings)) / PLATE.rate if time is None else time
    return locator.add(time, readings, flags) + locator.finish()


def assert_found(hit, pulse, within=0.008):
    assert hit.t == pytest.approx(pulse.t, abs=5e-4)
    assert miss(hit.point, pulse) < min(within, hit.radius)
    assert hit.peak == pytest.approx(abs(pulse.peak), rel=0.07)


@pytest.mark.parametrize("drift", [1.0, 0.98, 1.013])
def test_a_hit_is_placed_and_sized_whatever_the_temperature(drift):
    (hit,) = located(recorded([HIT], plate=Plate(drift=drift)))
    assert_found(hit, HIT)
    assert hit.impulse == pytest.approx(HIT.impulse, rel=0.07)
    assert hit.drift == pytest.approx(drift, abs=0.002)
    assert (hit.contacts, hit.alternatives, hit.at_least, hit.flags) == (1, (), False, 0)


def test_a_soft_hit_from_behind():
    soft = replace(HIT, peak=-80.0, width=2.5e-3)
    (hit,) = located(recorded([soft]))
    assert_found(hit, soft, within=0.015)
    assert hit.impulse == pytest.approx(soft.impulse, rel=0.1)
    assert hit.duration == pytest.approx(2 * soft.width * np.sqrt(2 * np.log(10)), rel=0.15)


def test_a_hit_that_is_sharper_than_the_band_has_only_a_least_peak():
    (hit,) = located(recorded([replace(HIT, width=0.2e-3)]))
    assert hit.at_least
    assert hit.peak < HIT.peak


@pytest.mark.parametrize("later", [0.012, 0.06, 0.18, -0.012, -0.15])
def test_a_double_hit_is_one_hit_whichever_contact_is_the_harder(later):
    weaker = replace(HIT, t=HIT.t + later, peak=70.0)
    (hit,) = located(recorded([HIT, weaker]))
    assert_found(hit, HIT)
    assert hit.contacts == 2
    assert hit.impulse == pytest.approx(HIT.impulse + weaker.impulse, rel=0.07)


def test_a_weak_hit_in_the_ringing_of_a_strong_one_and_a_machines_tone():
    weak = Pulse(0.75, (0.61, -0.12), 25.0)
    readings = recorded([HIT, weak], 1.2)
    readings += 9.81 + 30 * np.sin(2 * np.pi * 97 * np.arange(len(readings)) / PLATE.rate)[:, None]
    first, second = located(readings)
    assert_found(first, HIT)
    assert_found(second, weak)


@pytest.mark.parametrize("before", [4, 8])
def test_a_record_that_its_hit_triggered_and_that_ends_soon(before):
    (hit,) = located(9.81 + recorded([HIT])[800 - before : 1100])
    assert_found(hit, replace(HIT, t=before / PLATE.rate))


def test_a_triggered_record_of_a_hit_that_fits_nowhere_is_not_silent():
    (event,) = located(recorded([HIT], plate=Plate(thickness=0.008))[785:])
    assert isinstance(event, Unplaced)


def test_a_record_that_begins_in_the_ringing_has_no_hit():
    one = ((0.21, 0.11),)
    readings = recorded([HIT], sensors=one)
    for start in range(848, 1000, 36):
        assert Hit not in map(type, located(readings[start:], panel(one)))


def test_readings_that_are_far_faster_than_the_band():
    fast = Plate(rate=12_000.0)
    readings = recorded([HIT], 0.7, fast)
    (hit,) = located(readings, panel(rate=fast.rate), time=np.arange(len(readings)) / fast.rate)
    assert_found(hit, HIT)


def test_sensors_on_a_line_of_symmetry_leave_two_places():
    on_axis = ((0.21, 0.0), (0.47, 0.0), (0.68, 0.0))
    aside = replace(HIT, point=(0.283, 0.12))
    (hit,) = located(recorded([aside], sensors=on_axis), panel(on_axis))
    (mirror,) = hit.alternatives
    assert sorted([hit.point[1], mirror.point[1]]) == pytest.approx([-0.12, 0.12], abs=0.015)


def test_one_sensor_is_enough():
    one = ((0.21, 0.11),)
    (hit,) = located(recorded([HIT], sensors=one), panel(one))
    assert_found(hit, HIT)


@pytest.mark.parametrize(
    "force",
    [
        0 * TIME,
        20 * np.random.default_rng(1).standard_normal(len(TIME)),
        20 * np.sin(2 * np.pi * 64 * TIME),
    ],
    ids=["noise", "random", "tone"],
)
def test_a_steady_load_is_nothing_and_its_start_is_no_hit(force):
    assert located(noisy(PLATE.driven(force, HIT.point, SENSORS))) == []
    found = located(noisy(PLATE.driven(force * (TIME > 0.5), HIT.point, SENSORS)))
    assert [type(event) for event in found] == [Unplaced] * bool(force.any())


def test_a_hit_on_another_structure_is_reported_but_not_placed():
    (event,) = located(recorded([HIT], plate=Plate(thickness=0.008)))
    assert isinstance(event, Unplaced)
    assert event.t == pytest.approx(HIT.t, abs=0.02)


@pytest.mark.parametrize("fault", [Flags.CLIPPED, Flags.FILLED, Flags.STUCK])
def test_a_faulty_sensor_is_left_out_and_said(fault):
    readings = recorded([HIT])
    marks = np.zeros(readings.shape, np.uint8)
    if fault == Flags.CLIPPED:
        marks[abs(readings[:, 0]) > 20, 0] = fault
        readings[:, 0] = readings[:, 0].clip(-20, 20)
    else:
        readings[700:, 0] = np.nan if fault == Flags.FILLED else 0.0
    (hit,) = located(readings, flags=marks)
    assert_found(hit, HIT)
    assert hit.flags & fault


def test_with_every_sensor_clipped_the_peak_is_only_a_least_value():
    readings = recorded([HIT])
    limit = 0.8 * abs(readings).max(axis=0)
    flags = Flags.CLIPPED * (abs(readings) > limit).any(axis=1)
    (hit,) = located(readings.clip(-limit, limit), flags=flags)
    assert hit.at_least


def test_blocks_change_nothing_and_a_gap_loses_no_hit_before_it():
    readings = np.vstack([recorded([HIT])[:1100], recorded([HIT])])
    time = np.concatenate([TIME[:1100], 100 + TIME])
    locator = HitLocator(panel())
    blocks = np.array_split(np.arange(len(time)), 83)
    found = [hit for rows in blocks for hit in locator.add(time[rows], readings[rows])]
    assert found == located(readings, time=time)
    assert [type(hit) for hit in found] == [Hit, Hit]
    assert [hit.t for hit in found] == pytest.approx([0.4, 100.4], abs=1e-3)


def test_the_model_file_keeps_the_places_and_damage_is_refused(tmp_path):
    save_model(panel(), tmp_path / "panel.vsm")
    model = load_model(tmp_path / "panel.vsm")
    assert_found(*located(recorded([HIT]), model), HIT)
    with pytest.raises(VsenseError, match=r"\[locate\]"):
        HitLocator(replace(model, extras={}))
    with pytest.raises(VsenseError, match="damaged"):
        HitLocator(replace(model, extras={**model.extras, "locate_loads": np.ones((3, 3))}))

"""Screened peaks and damage, against every node, row and plane worked out in full."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from vsense.derived.curves import eurocode_curve
from vsense.derived.fatigue import Detail, FatigueCounter
from vsense_offline.maps import damage, peaks
from vsense_offline.maps.history import History, Rows
from vsense_offline.maps.places import distinct_places
from vsense_offline.maps.screening import Screen

RANDOM = np.random.default_rng(0)
PLACES = np.linspace(0, 1, 60)[:, None, None]
STRESS = np.cos(3 * RANDOM.random((6, 3)) * PLACES + 6 * RANDOM.random((6, 3))).astype("f4")
STRESS[:, [2, 4, 5]] = 0
VALUES = 2e8 * lfilter(*butter(6, 0.05), RANDOM.standard_normal((3000, 3)), axis=0) + [4e7, 0, 0]


def history_of(values, time=None):
    time = np.arange(len(values)) / 100 if time is None else time
    return History.of([Rows(time, values, np.zeros(len(time), int), np.ones(len(time)))], 100, "")


@pytest.mark.parametrize("every_row_up_to", [0, np.inf])
def test_peaks_are_those_of_the_eigenvalues(monkeypatch, every_row_up_to):
    monkeypatch.setattr(peaks, "EVERY_ROW_UP_TO", every_row_up_to)
    monkeypatch.setattr(peaks, "SEARCHED_NODES", 2)
    solid = STRESS + np.roll(STRESS, 2, axis=1) / 3
    history = history_of(VALUES)
    found = peaks.find_peaks(Screen.of(solid, history), history)
    tensors = (solid @ VALUES.T)[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    principal = np.linalg.eigvalsh(np.moveaxis(tensors, 3, 1))
    von_mises = np.linalg.norm(principal - np.roll(principal, 1, axis=2), axis=2) / np.sqrt(2)
    exact = np.max([von_mises, principal[..., 2], -principal[..., 0]], axis=2)
    assert found.values == pytest.approx(exact, rel=0.005)


def test_a_peak_between_samples_is_found():
    history = history_of(1e8 * np.sin(np.pi / 2 * np.arange(200) + np.pi / 4)[:, None])
    history.values[:30] *= 0.5
    history.values[-30:] *= 0.5
    history.values[90:110] *= 1.001
    found = peaks.find_peaks(Screen.of(np.eye(6, 1, dtype="f4")[None], history), history)
    assert found.values[:, 0] == pytest.approx(1e8, rel=0.005)


@pytest.mark.parametrize("mean_stress", ["none", "swt"])
def test_damage_is_that_of_the_worst_plane(monkeypatch, mean_stress):
    monkeypatch.setattr(damage, "COUNTED_NODES", 3)
    detail = Detail(eurocode_curve(71), mean_stress=mean_stress)
    history = history_of(VALUES)
    found = damage.find_damage(Screen.of(STRESS, history), history, detail, mirrored=False)

    def counted(node, angle):
        c, s = np.cos(angle), np.sin(angle)
        counter = FatigueCounter(detail, 100)
        counter.add([c * c, s * s, 0, 2 * c * s, 0, 0] @ STRESS[node] @ VALUES.T)
        return counter.totals.damage

    assert found.counted.sum() == 3 and found.counted[found.values.argmax()]
    for node in (found.values.argmax(), 15, 30, 45):
        exact = max(counted(node, angle) for angle in np.radians(np.arange(0, 180, 4)))
        assert found.values[node] == pytest.approx(exact, rel=0.03 if found.counted[node] else 0.15)


def test_a_gap_is_time_left_out():
    history = history_of(VALUES[:200], np.r_[0:100, 300:400] / 100)
    assert history.excluded_share == pytest.approx(0.5)


def test_a_rippled_ridge_is_one_place_and_damage_may_lie_elsewhere():
    x = np.arange(100)
    edges = np.column_stack([x[:-1], x[1:]])
    peak = np.interp(x, [0, 10, 30, 45, 60, 99], [0, 1, 0.95, 0.3, 0.6, 0]) * (1 - 0.05 * (x % 2))
    damaged = np.exp(-((x - 80.0) ** 2) / 20) + np.exp(-((x - 20.0) ** 2) / 20)
    assert [place.summit for place in distinct_places(edges, peak, damaged)] == [10, 60, 80]

"""Events against closed forms, in blocks of any size."""

from dataclasses import astuple

import numpy as np
import pytest

from vsense import Flags
from vsense.derived.events import EventFinder, EventRule

T = np.arange(3000) / 1000
RULE = EventRule("hammer", threshold=10, release=1)


def hit(start, size, length=0.05):
    return size * np.sin(np.pi * ((T - start) / length).clip(0, 1))


def find(values, flags=0, rule=RULE, size=3000):
    finder, flags = EventFinder(rule, 1000), np.broadcast_to(flags, len(T)).astype(int)
    blocks = (slice(start, start + size) for start in range(0, len(T), size))
    return [e for b in blocks for e in finder.add(T[b], values[b], flags[b])] + finder.finish()


def test_a_half_sine():
    (event,) = find(hit(1, -100) + hit(2, 9))
    assert astuple(event) == pytest.approx((1.001, -100, 1.025, 0.049, -10 / np.pi, 0), rel=1e-3)


def test_a_rebound_within_the_gap_is_the_same_event():
    values = hit(1, 100) + hit(1.12, 50) + hit(1.3, 20)
    assert [e.impulse for e in find(values)] == pytest.approx([15 / np.pi, 2 / np.pi], rel=1e-3)


def test_a_lasting_vibration_is_reported_in_parts():
    events = find(np.full(len(T), 20.0), rule=EventRule("hammer", 10, 5, longest=1.25))
    assert [(e.duration, e.flags) for e in events] == [(1.25, 0), (1.25, 0), (0.5, Flags.LOST)]


@pytest.mark.parametrize(
    "flags", [Flags.FILLED, Flags.MISMATCH, Flags.CLIPPED, Flags.CLIPPED | Flags.SETTLING]
)
def test_doubtful_samples_make_an_event_that_carries_their_flags(flags):
    (event,) = find(hit(1, 100), (T > 1.01) * flags)
    assert (event.peak, event.flags) == (pytest.approx(100), flags)


def test_a_start_up_transient_is_no_event():
    assert find(hit(0, 100), (T < 0.2) * Flags.SETTLING) == []


@pytest.mark.parametrize("size", [1, 3, 64, 1001])
@pytest.mark.parametrize("gap", [0, 0.01])
def test_the_block_size_changes_nothing(size, gap):
    random, rule = np.random.default_rng(3), EventRule("hammer", 2.5, 1.5, gap, longest=0.03)
    values, flags = (
        random.normal(size=len(T)),
        random.choice([0, 1, 2], len(T), p=[0.96, 0.02, 0.02]),
    )
    whole, parts = (
        np.array([astuple(e) for e in find(values, flags, rule, n)]) for n in (3000, size)
    )
    assert len(whole) > 10
    assert parts == pytest.approx(whole)

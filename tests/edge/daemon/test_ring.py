"""The ring between the two halves."""

import pytest

from vsense.daemon.ring import Ring


def fill(ring, indices):
    for index in indices:
        ring.put(1, index, index / 1000, 0, [index, -(2**23)])


def indices(entries):
    return [entry[1] for entry in entries]


def test_frames_come_out_once_and_in_order_lap_after_lap():
    ring = Ring(8)
    assert ring.read(8) == []
    for first in range(0, 30, 6):
        fill(ring, range(first, first + 6))
        assert indices(ring.read(4) + ring.read(4)) == list(range(first, first + 6))
        assert ring.read(4) == []
    fill(ring, [30])
    assert ring.read(1) == [(1, 30, 0.03, 0, [30, -(2**23)])]


def test_a_reader_that_was_lapped_gets_a_gap_and_no_stale_frame():
    ring = Ring(8)
    fill(ring, range(19))
    assert indices(ring.read(100)) == [16, 17, 18]


@pytest.mark.parametrize("byte", range(0, 68, 5))
def test_a_frame_of_which_one_byte_has_not_arrived_is_not_there_yet(byte):
    ring = Ring(8)
    fill(ring, [0])
    ring._memory[byte] ^= 0x10
    assert ring.read(8) == []
    ring._memory[byte] ^= 0x10
    assert indices(ring.read(8)) == [0]

"""Every format gives what was written, in blocks of any size."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.offline.signals import writers
from vsense_offline import read_recording
from vsense_offline.signals import merged, source, timeline, timing
from vsense_offline.signals.text import table

VALUES = np.random.default_rng(0).normal(size=(1203, 2))


def rough_times(numbers):
    return (numbers + 0.3 * np.sin(numbers**2)) / writers.RATE


def two_clocks(path, values):
    slow = {"wf_increment": 3 / writers.RATE, "wf_start_offset": -0.5}
    fast = {"wf_increment": 1 / writers.RATE}
    writers.tdms_file(path, ("a", np.sin(np.arange(900) / 20), slow), ("b", values[:, 1], fast))


AWKWARD = {
    "gaps": writers.text("time,a,b", lambda n: (n + 40 * (n > 511) + (n > 900)) / writers.RATE),
    "jitter": writers.text("time,a,b", rough_times),
    "two clocks": two_clocks,
}


@pytest.mark.parametrize("kind", writers.ALL | AWKWARD)
def test_blocks_change_nothing(tmp_path, kind):
    path = tmp_path / "record"
    (writers.ALL | AWKWARD)[kind](path, VALUES)
    whole = read_recording(path)
    if kind in writers.NAMED:
        assert whole.rate == writers.RATE
        assert whole.units == {"probe": "m", "load": "N"}
        np.testing.assert_allclose([1e3 * whole["probe"], whole["load"]], VALUES.T, atol=1e-4)

    @settings(max_examples=3, deadline=None, derandomize=True, phases=[Phase.generate])
    @given(st.integers(25, 300), st.integers(2000, 9000), st.booleans())
    def check(rows, characters, has_long_first_block):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(table, "CHUNK", characters)
            for module in (source, timeline, merged):
                patch.setattr(module, "BLOCK_ROWS", rows)
            # The first block settles the rate, which jitter makes a matter of its length.
            if kind != "jitter" and not has_long_first_block:
                patch.setattr(timing, "BLOCK_ROWS", rows)
            parts = read_recording(path)
        assert (parts.names, parts.rate) == (whole.names, whole.rate)
        np.testing.assert_allclose(parts.time, whole.time, rtol=1e-15, atol=1e-12)
        np.testing.assert_allclose(parts.values, whole.values, atol=1e-9)

    check()

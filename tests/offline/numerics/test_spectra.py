"""Averaged spectra against the closed form for filtered white noise."""

import numpy as np
from scipy.signal import freqz, lfilter

from vsense_offline.numerics.spectra import Periodogram, averaged


def test_records_of_any_length_give_the_true_cross_spectrum():
    random = np.random.default_rng(0)
    noises = [random.standard_normal(count) for count in (50_000, 20_001, 30)]
    records = [np.column_stack([white, lfilter([1], [1, -0.5], white)]) for white in noises]
    cells = averaged((Periodogram.of(r, 200, 0.2) for r in records), np.linspace(0, 100, 11))
    response = freqz([1], [1, -0.5], cells.hz, fs=200)[1]
    np.testing.assert_allclose(cells.power[:, 0], 2 / 200, rtol=0.06)
    np.testing.assert_allclose(cells.density[:, 1, 0], 2 / 200 * response, rtol=0.08)

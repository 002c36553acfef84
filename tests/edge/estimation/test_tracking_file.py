"""The stored model of format 2: a mass of 1 kg on 1000 N/m, tracked within 10 %, at 50 Hz."""

import numpy as np
import pytest

import vsense
from tests.docs import ROOT


def test_it_opens_and_finds_a_softer_spring_and_its_force():
    model = vsense.load_model(ROOT / "tests/formats/model-v2.vsm")
    count, stiffness = 20_000, 930.0
    s = 2j * np.pi * np.fft.rfftfreq(count, 1 / 50)
    load = np.fft.rfft(np.random.default_rng(0).standard_normal(count)) * (s.imag < 2 * np.pi * 10)
    motion = np.fft.irfft(load / (s**2 + 0.06 * np.sqrt(stiffness) * s + stiffness))
    values, flags = vsense.Runner(model).run(motion[:, None])
    force = np.roll(np.fft.irfft(load), model.lag)[-5000:]
    assert model.names == ("f", "stiffness")
    assert values[-5000:, 1].mean() == pytest.approx(0.93, abs=0.01)
    assert (values[-5000:, 0] - force).std() < 0.1 * force.std()
    assert not flags[-5000:].any()


def test_the_bare_estimator_reports_the_stiffness_at_which_it_runs():
    model = vsense.load_model(ROOT / "tests/formats/model-v2.vsm")
    samples = np.ones((40, 1))
    assert set(vsense.Estimator(model).run(samples)[:, -1]) == {1.0}
    assert vsense.Estimator(model).step(samples[0])[-1] == 1.0

"""The accuracy that the manual promises for models learned from public measurements."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation import learned, unforced


@pytest.mark.parametrize(
    ("sensors", "force", "response"), [(learned.EIGHT, 0.03, 0.007), (learned.FOUR, 0.05, 0.012)]
)
def test_the_subframe(data, sensors, force, response):
    case = learned.subframe(data, sensors)
    score = replace(case, outputs=case.outputs[::4]).score()
    assert score.forces.max() <= force
    assert score.response <= response
    assert 0.5 < score.real_over_stated[:2].min() <= score.real_over_stated.max() < 2


def test_the_subframe_with_its_frequencies_out(data):
    score = learned.shifted(learned.subframe(data, learned.EIGHT), 0.005).score()
    assert score.forces.max() <= 0.05
    np.testing.assert_allclose(np.log2(score.real_over_stated), 0, atol=1)


@pytest.mark.parametrize(("delay", "ridge"), [(0, (0.101, 0.040)), (1, (0.078, 0.033))])
def test_the_turbine_against_its_published_regression(data, delay, ridge):
    errors, over_stated, _ = unforced.turbine(data, (19, 27, 69), 41, delay).score()
    assert (errors <= 1.05 * np.array(ridge)).all()
    np.testing.assert_allclose(np.log2(over_stated), 0, atol=1)


def test_the_mirror_against_a_regression_on_its_tests(data):
    score = learned.mirror(data, 1000).score()
    assert (score.forces <= 1.1 * np.array([0.092, 0.072, 0.043])).all()
    np.testing.assert_allclose(np.log2(score.real_over_stated), 0, atol=1)

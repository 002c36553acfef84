"""How many samples the error scale and the detectors look at.

Each window has a least number of samples, which its statistic needs, and grows with the period
of the band's highest frequency, because a faster rate adds no independent samples of the load.
"""

from typing import NamedTuple

from vsense.model import Model

_LONGEST_PERIOD = 1024  # samples; it bounds the memory of a rig that is sampled far too fast


class Windows(NamedTuple):
    brief: int  # a faulty reading or two, and the estimator's reaction to them
    short: int  # the RMS of 32 normal variables scatters by an eighth
    long: int  # a median over this is unmoved by an impact

    @classmethod
    def of(cls, model: Model) -> "Windows":
        period = min(model.sample_rate / model.band[1], _LONGEST_PERIOD) if model.band else 0
        short = max(32, round(2 * period))
        return cls(brief=max(10, round(period / 2)), short=short, long=8 * short)

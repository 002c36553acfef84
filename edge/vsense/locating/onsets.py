"""When something sudden begins.

What the background does not predict is cut into short overlapping frames, and each frame's spectrum
is compared with those just before it. A hit raises most lines at once, or a soft one the lowest.
Noise and a steady load raise few, and ringing and tones are gone with the background.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vsense.locating.background import ORDER, Background
from vsense.locating.window import HitWindow, lines_in
from vsense.model import Array

LINES = 12  # in the band. Fewer would scatter more, and more would blur the time
EARLIER = 8  # frames that a frame is compared with
# The geometric mean of the lines' rise in power. For Gaussian noise on one sensor its logarithm is
# -0.5 ± 0.55, so a rise of 10 is five standard deviations. A third of the lines scatter more.
RISE = 10.0
SOFT_LINES = LINES // 3
SOFT_RISE = 50.0


class OnsetDetector:
    """It looks at `step` new samples at a time, with `history` samples before them."""

    def __init__(self, window: HitWindow, noise: Array) -> None:
        low, high = window.band
        self.hop = round(LINES / 2 * window.rate / (high - low))  # half a frame
        self.memory = (EARLIER + 2) * self.hop  # samples for which an onset masks a weaker one
        self.step = self.hop * (window.length // 2 // self.hop)
        self.history = max(window.length, ORDER + self.memory)
        self._noise = noise
        self._taper = np.hanning(2 * self.hop)
        self._lines = lines_in(window.band, 2 * self.hop, window.rate)
        phases = np.outer(self._lines, np.arange(ORDER + 1)) / (2 * self.hop)
        self._transform = np.exp(-2j * np.pi * phases)

    def onsets(self, before: Array, new: Array) -> list[int]:
        """The middle of each frame in which the power leaps, as a row of `new`.

        Both are (samples, sensors). The first frame is centred on the first new row.
        """
        if len(new) < self.hop:
            return []
        background = Background.of(before)
        innovations = background.innovations(np.vstack([before[-ORDER - self.memory :], new]))
        frames = sliding_window_view(innovations, 2 * self.hop, axis=0)[:: self.hop]
        centred = frames - frames.mean(axis=2, keepdims=True)
        powers = abs(np.fft.rfft(centred * self._taper)[..., self._lines]) ** 2
        # A quiet converter may repeat one value, and its next step is then no leap.
        floor = abs(self._transform @ background.terms * self._noise).T ** 2 * sum(self._taper**2)
        powers = np.maximum(powers, floor + np.finfo(float).tiny)

        # The frame just before overlaps this one, so it is left out.
        earlier = sliding_window_view(powers[:-2], EARLIER, axis=0).mean(axis=-1)
        rises = (np.log(powers[EARLIER + 1 :]) - np.log(earlier)).mean(axis=1)
        sharp = rises.mean(axis=1) > np.log(RISE)
        soft = rises[:, :SOFT_LINES].mean(axis=1) > np.log(SOFT_RISE)
        return [int(frame) * self.hop for frame in np.flatnonzero(sharp | soft)]

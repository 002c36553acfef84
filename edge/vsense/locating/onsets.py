"""When something sudden begins.

The readings are cut into short overlapping frames, and each frame's spectrum is compared with those
just before it, line by line. A hit raises most lines at once. Noise and a steady load raise few,
ringing only falls, and a loud tone hides no more than its own lines.
"""

import numpy as np

from vsense.locating.window import HitWindow, lines_in
from vsense.model import Array

LINES = 12  # in the band. Fewer would scatter more, and more would blur the time
BACKGROUND = 8  # frames
# The geometric mean of the lines' rise in power. For Gaussian noise on one sensor its logarithm
# is -0.5 ± 0.55, so a rise of 10 is five standard deviations.
RISE = 10.0


class OnsetDetector:
    """Takes readings in blocks of any size, with the same result."""

    def __init__(self, window: HitWindow, noise: Array) -> None:
        low, high = window.band
        self.hop = round(LINES / 2 * window.rate / (high - low))
        self._shape = np.hanning(2 * self.hop)
        self._lines = lines_in(window.band, 2 * self.hop, window.rate)
        self._floor = noise**2 * np.sum(self._shape**2) + np.finfo(float).tiny
        self._pending = np.zeros((0, len(noise)))
        self._powers = np.zeros((0, len(self._lines), len(noise)))
        self._frames = 0

    @property
    def blind(self) -> int:
        """Samples at the start in which no onset can be seen, for lack of a background."""
        return (BACKGROUND + 1) * self.hop

    def add(self, samples: Array) -> list[int]:
        """The first sample, counted over all blocks, of each frame in which the power leaps."""
        new = self._frame_powers(samples)
        powers = np.concatenate([self._powers, new])
        self._frames += len(new)
        self._powers = powers[-BACKGROUND - 1 :]
        if len(powers) < BACKGROUND + 2:
            return []
        # The frame just before overlaps this one, so it is no part of the background.
        earlier = np.lib.stride_tricks.sliding_window_view(powers[:-2], BACKGROUND, axis=0)
        rises = np.log(powers[BACKGROUND + 1 :] / earlier.mean(axis=-1)).mean(axis=(1, 2))
        frames = self._frames - len(rises) + np.flatnonzero(rises > np.log(RISE))
        return [int(frame) * self.hop for frame in frames]

    def _frame_powers(self, samples: Array) -> Array:
        pending = np.concatenate([self._pending, samples])
        count = max(len(pending) // self.hop - 1, 0)
        self._pending = pending[count * self.hop :]
        frames = pending[self.hop * np.arange(count)[:, None] + np.arange(2 * self.hop)]
        centred = frames - frames.mean(axis=1, keepdims=True)
        spectra = np.fft.rfft(centred * self._shape[:, None], axis=1)[:, self._lines]
        return np.maximum(abs(spectra) ** 2, self._floor)

"""Hammer hits in a measured force."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from vsense.model import Array
from vsense_offline.numerics.arrays import runs

ABOVE_NOISE = 6.0  # standard deviations, which noise reaches once in 5e8 samples
RINGING = 0.02  # of the peak: an anti-aliasing filter may ring below this for long
# A hammer is in contact for under a tenth of the time. The hits hold at least a fifth of the
# energy, even in a long record with 2 % of noise; the peaks of a steady load hold far less.
CONTACT_TIME = 0.1
CONTACT_ENERGY = 0.2
HIT = 0.2  # of the largest hit: anything weaker is a touch
BOUNCE = 0.2  # of the longest wait between hits: contacts closer than this are one hit
MARGIN = 8  # samples to each side of a hit, which hold its rise out of the noise


def noise_at_rest(force: Array) -> float:
    """The RMS noise of a channel that is mostly at rest, from its median absolute deviation."""
    return float(1.48 * np.median(np.abs(force - np.median(force))))


def is_hammer(force: Array) -> bool:
    """Whether one force, of shape (samples,), is short pulses with silence between them."""
    sizes = np.abs(force - np.median(force))
    contact = sizes > max(ABOVE_NOISE * noise_at_rest(force), RINGING * sizes.max())
    energy = np.sum(sizes[contact] ** 2)
    return bool(contact.mean() < CONTACT_TIME and energy > CONTACT_ENERGY * np.sum(sizes**2))


def find_hits(forces: Array) -> list[int]:
    """The first sample of each hit in (samples, forces). None, unless only hammers acted."""
    acted = forces[:, forces.any(axis=0)]
    if not acted.size or not all(map(is_hammer, acted.T)):
        return []
    sizes = np.linalg.norm(acted - np.median(acted, axis=0), axis=1)
    contact = np.flatnonzero(sizes > HIT * sizes.max())
    waits = np.diff(contact, append=len(sizes))
    return [int(contact[0]), *contact[1:][waits[:-1] > BOUNCE * waits.max()].tolist()]


def force_window(force: Array) -> Array:
    """A force less its offset, and zero between its hits, where noise would bias a fit low."""
    centred = force - np.median(force)
    if not is_hammer(force):
        return np.asarray(centred)
    round_off = 1e-9 * np.abs(centred).max()
    loud = np.abs(centred) > max(ABOVE_NOISE * noise_at_rest(force), round_off)
    longest = max(run.stop - run.start for run in runs(loud))
    reach = MARGIN + min(longest, len(force) // 100)
    return np.asarray(centred * maximum_filter1d(loud, 2 * reach + 1))

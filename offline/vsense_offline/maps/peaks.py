"""Each node's greatest von Mises and principal stresses over a record, and when they came."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from vsense.model import Array
from vsense_offline.maps.history import History
from vsense_offline.maps.screening import Screen
from vsense_offline.maps.tensors import equivalents, parts
from vsense_offline.numerics.arrays import Indices

EVERY_ROW_UP_TO = 300_000_000  # nodes times rows, which takes a few seconds
SEARCHED_NODES = 200  # of a larger map: those with the highest peaks are searched in every row
PEAKS_OF_EACH = 8  # of a representative history, and as many valleys
STRETCH = 16  # rows, of which only the highest can be such a peak
IN_CACHE = 2**15  # stresses that are worked on at a time
UPSAMPLING = 8  # at four samples a cycle, this misses a peak by 0.5 % at most
FILTER_REACH = 11  # rows each side of an instant, that scipy's interpolating filter spans


@dataclass(frozen=True, eq=False)
class Peaks:
    """The rows are for the von Mises stress, the greatest tension and the greatest compression."""

    values: Array  # (3, nodes), in Pa
    rows: Indices  # (3, nodes), of the history


def find_peaks(screen: Screen, history: History) -> Peaks:
    """In a large map most nodes are searched only where a representative history has a peak."""
    stress = screen.stress
    every_row = np.flatnonzero(history.seen)
    if len(stress) * len(every_row) <= EVERY_ROW_UP_TO:
        rows = _search(stress, history, every_row)[1]
    else:
        values, rows = _search(stress, history, _likely_rows(screen, history))
        highest = np.argsort(-values[0])[:SEARCHED_NODES]
        rows[:, highest] = _search(stress[highest], history, every_row)[1]
    refined = [_between_samples(stress, history, rows[kind], kind) for kind in range(3)]
    return Peaks(np.array(refined), rows)


def _likely_rows(screen: Screen, history: History) -> Indices:
    count = len(history.values)
    padded = np.full(-(-count // STRETCH) * STRETCH, np.nan, np.float32)
    stretches = padded.reshape(-1, STRETCH)
    found = []
    for direction in screen.directions:
        padded[:count] = history.values @ direction
        for signed in (stretches, -stretches):
            signed = np.nan_to_num(signed, nan=-np.inf)
            tops = signed.argmax(axis=1) + STRETCH * np.arange(len(signed))
            found.append(tops[np.argsort(signed.ravel()[tops])[-PEAKS_OF_EACH:]])
    return np.intersect1d(np.concatenate(found), np.flatnonzero(history.seen))


def _search(stress: Array, history: History, among: Indices) -> tuple[Array, Indices]:
    """The peaks among some rows, to a common scale, and the rows in which they lie."""
    unit = _unit(history)
    best = np.full((3, len(stress)), -np.inf)
    rows = np.zeros((3, len(stress)), int)
    for span in parts(len(among), 1, IN_CACHE // 8):
        amplitudes = np.ascontiguousarray(history.values[among[span]].T) / unit
        for nodes in parts(len(stress), amplitudes.shape[1], IN_CACHE):
            shapes = stress[nodes]
            states = shapes.reshape(-1, len(amplitudes)) @ amplitudes
            values = equivalents(states.reshape(len(shapes), 6, -1))
            where = values.argmax(axis=2)
            tops = np.take_along_axis(values, where[..., None], 2)[..., 0]
            higher = tops > best[:, nodes]
            best[:, nodes][higher] = tops[higher]
            rows[:, nodes][higher] = among[span][where[higher]]
    return best, rows


def _between_samples(stress: Array, history: History, rows: Indices, kind: int) -> Array:
    """One kind of peak of each node, on the band-limited signal within half a row of its row."""
    unit = _unit(history)
    peaks = np.empty(len(rows))
    for nodes in parts(len(rows), 2 * UPSAMPLING * stress.shape[2]):
        distinct, which = np.unique(rows[nodes], return_inverse=True)
        nearby = _interpolated(history.values, distinct) / unit
        peaks[nodes] = equivalents(stress[nodes] @ nearby[which])[kind].max(axis=1)
    return unit * peaks


def _interpolated(values: Array, rows: Indices) -> Array:
    """(rows, coordinates, instants). Near a gap or an end, each has the row's own value."""
    spans = rows[:, None] + np.arange(-FILTER_REACH, FILTER_REACH + 1)
    changes = values[spans.clip(0, len(values) - 1)] - values[rows, None]
    whole = (
        np.isfinite(changes).all(axis=(1, 2)) & (spans[:, 0] >= 0) & (spans[:, -1] < len(values))
    )
    changes[~whole] = 0
    middle = UPSAMPLING * FILTER_REACH + np.arange(-UPSAMPLING // 2, UPSAMPLING // 2 + 1)
    weights = resample_poly(np.eye(spans.shape[1]), UPSAMPLING, 1)[middle]
    return (values[rows, None] + weights.astype(np.float32) @ changes).swapaxes(1, 2)


def _unit(history: History) -> np.float32:
    """Stresses are cubed in single precision, so they are first brought near 1."""
    return np.float32(np.sqrt(np.trace(history.covariance) + history.mean @ history.mean) or 1)

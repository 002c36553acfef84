"""A high-order ARX model of tests, by linear least squares.

    y[t] = Σ A[i] y[t−i] + Σ B[j] u[t+LEAD−j] + e[t]

gives the response A⁻¹B and the misfit's cross-spectrum A⁻¹ Σ A⁻ᴴ together (Ljung, System
Identification, 1999, section 10.4). It needs no start values and no choice of poles. Each sample
is one equation, so records may start in motion, and any stretch can be held out. The forces lead
a little, because the response between band-limited samples is not causal, and because a force
channel may be recorded late.

With no forces the model is a vector autoregression, and the "misfit" is the whole cross-spectrum
of the responses.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve, cholesky, solve_triangular

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex
from vsense_offline.numerics.frequency import adjoint

LEAD = 8  # samples
RIDGE = 1e-10  # of each channel's power: noise that keeps exact data solvable


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of products of [s[t]; s[t−1]; …], where s[t] = [u[t+LEAD]; y[t]], over `rows` of t."""

    products: Array
    rows: int

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.products + other.products, self.rows + other.rows)

    def in_units_of(self, sizes: Array) -> "Moments":
        """With each channel divided by its size."""
        scales = np.resize(sizes, len(self.products))
        return Moments(self.products / np.outer(scales, scales), self.rows)


@dataclass(frozen=True, eq=False)
class Arx:
    """Σ polynomial[i] s[t−i] = e[t], at one sample per unit of time."""

    polynomial: Array  # (lags, responses, forces + responses)
    innovation: Array  # the covariance of e
    leverage: Array  # the inverse of the normal matrix, summed along its block diagonals
    order: int

    @property
    def forces(self) -> int:
        return int(self.polynomial.shape[2] - self.polynomial.shape[1])

    def at(self, cycles: Array) -> tuple[Complex, Complex, Array]:
        """The response, the misfit's cross-spectrum, and the variance of the response.

        The covariance of a force's column of the response is its variance times the misfit.
        """
        delays = np.exp(-2j * np.pi * np.outer(cycles, np.arange(len(self.polynomial))))
        lead = np.exp(2j * np.pi * LEAD * cycles)[:, None, None]
        drive, own = np.split(np.tensordot(delays, self.polynomial, 1), [self.forces], axis=2)
        inverse = np.linalg.inv(own)
        response = -inverse @ drive * lead
        signals = np.concatenate([lead * np.eye(self.forces), response], axis=1)
        weighted = np.tensordot(delays, self.leverage, 1) @ signals
        variance = np.einsum("lcf,lcf->lf", signals.conj(), weighted).real
        return response, inverse @ self.innovation @ adjoint(inverse), variance.clip(0)


def lags_for(order: int) -> int:
    """How many samples an equation spans."""
    return order + 2 * LEAD + 1


def moments(
    records: Iterable[tuple[Array, Sequence[slice]]], forces: int, width: int, order: int
) -> Moments:
    """Over those samples of each record's stretches that have a whole equation.

    A record is (samples, width), with the forces first. Its offsets drop out. Only the first block
    row is summed: each later one is the row before, but for the ends of the stretches.
    """
    lags = lags_for(order)
    products = np.zeros((lags, width, lags, width))
    ends = []
    means = []  # of each record's stacked samples, times the root of their number
    rows = 0
    for record, stretches in records:
        signal = np.hstack([record[LEAD:, :forces], record[:-LEAD, forces:]])
        signal = np.vstack([np.zeros(width), signal - signal.mean(axis=0)])
        totals = signal.cumsum(axis=0)
        sums = np.zeros((lags, width))
        spans = [(max(at.start + 1, lags), min(at.stop + 1, len(signal))) for at in stretches]
        spans = [(start, stop) for start, stop in spans if start < stop]
        for start, stop in spans:
            shifted = sliding_window_view(signal[start - lags + 1 : stop], stop - start, 0)[::-1]
            products[0] += (shifted @ signal[start:stop]).transpose(2, 0, 1)
            sums += (totals[stop - lags : stop] - totals[start - lags : start])[::-1]
            ends += [signal[end - lags + 1 : end][::-1].flatten() for end in (start, stop)]
        count = sum(stop - start for start, stop in spans)
        means.append(sums.ravel() / np.sqrt(max(count, 1)))
        rows += count
    heads, tails = np.reshape(ends, (-1, 2, (lags - 1) * width)).swapaxes(0, 1)
    change = (heads.T @ heads - tails.T @ tails).reshape(lags - 1, width, lags - 1, width)
    products[:, :, 0] = products[0].transpose(1, 2, 0).copy()
    for lag in range(1, lags):
        products[lag, :, 1:] = products[lag - 1, :, :-1] + change[lag - 1]
    stacked = np.reshape(means, (-1, lags * width))
    return Moments(products.reshape(lags * width, -1) - stacked.T @ stacked, rows)


class NestedFits:
    """The fits of every order up to `order`, from one Cholesky factor of the normal equations."""

    def __init__(self, fitted: Moments, forces: int, order: int) -> None:
        self._lags = lags_for(order)
        self._forces = forces
        self._fitted = fitted
        index = np.arange(len(fitted.products)).reshape(self._lags, -1)
        self._width = index.shape[1]
        self._targets = index[0, forces:]
        further = np.hstack([index[1 : order + 1, forces:], index[2 * LEAD + 1 :, :forces]])
        self._columns = np.concatenate([index[: 2 * LEAD + 1, :forces].ravel(), further.ravel()])
        both = np.concatenate([self._columns, self._targets])
        normal = fitted.products[np.ix_(both, both)] + RIDGE * fitted.rows * np.eye(len(both))
        self._factor = cholesky(normal, lower=True, overwrite_a=True, check_finite=False)

    def fit(self, order: int) -> Arx:
        size = coefficients(self._forces, self._width, order)
        rows, innovation = self._solve(order)
        inverse = np.zeros_like(self._fitted.products)
        chosen = np.ix_(self._columns[:size], self._columns[:size])
        inverse[chosen] = cho_solve((self._factor[:size, :size], True), np.eye(size))
        blocks = inverse.reshape(self._lags, self._width, self._lags, self._width)
        lags = lags_for(order)
        leverage = [(2 if lag else 1) * blocks.trace(lag, 0, 2) for lag in range(lags)]
        polynomial = rows.reshape(len(rows), self._lags, -1).transpose(1, 0, 2)[:lags]
        return Arx(polynomial, innovation, np.array(leverage), order)

    def best_order(self, orders: Sequence[int], held_out: Moments) -> int:
        """The best at predicting the held-out samples; with none, by Akaike's criterion."""

        def error(order: int) -> float:
            rows, innovation = self._solve(order)
            if held_out.rows < 4 * len(rows):
                size = coefficients(self._forces, self._width, order)
                spread = innovation * (1 + size / self._fitted.rows)
            else:
                spread = rows @ held_out.products @ rows.T / held_out.rows + RIDGE * rows @ rows.T
            return float(np.linalg.slogdet(spread)[1])

        return min(orders, key=error)

    def _solve(self, order: int) -> tuple[Array, Array]:
        """The rows that give e from the stacked samples, and its covariance."""
        size = coefficients(self._forces, self._width, order)
        last = self._factor[len(self._columns) :]
        weights = solve_triangular(
            self._factor[:size, :size], last[:, :size].T, lower=True, trans="T", check_finite=False
        )
        rows = np.zeros((len(last), len(self._fitted.products)))
        rows[:, self._targets] = np.eye(len(last))
        rows[:, self._columns[:size]] = -weights.T
        return rows, last[:, size:] @ last[:, size:].T / (self._fitted.rows - size)


def coefficients(forces: int, width: int, order: int) -> int:
    """How many there are in one equation, for `width` channels in all."""
    return (2 * LEAD + 1) * forces + order * width

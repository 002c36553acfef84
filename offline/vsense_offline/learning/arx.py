"""A high-order ARX model of a test, by linear least squares.

    y[t] = Σ A[i] y[t−i] + Σ B[j] u[t+LEAD−j] + e[t]

gives the response A⁻¹B and the misfit's cross-spectrum A⁻¹ Σ A⁻ᴴ together. It needs no start
values and no choice of poles. Each sample is one equation, so records may start in motion, and
any stretch can be kept out. The forces lead a little, because the response between band-limited
samples is not causal, and because a force channel may be recorded late.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve, cholesky, solve_triangular

from vsense.model import Array
from vsense_offline.modal.spectral import Complex

LEAD = 8  # samples
RIDGE = 1e-10  # of each channel's power: noise that keeps exact data solvable


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of products of [s[t]; s[t−1]; …], where s[t] = [u[t+LEAD]; y[t]], over `rows` of t."""

    products: Array
    rows: int

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.products + other.products, self.rows + other.rows)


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
        return response, inverse @ self.innovation @ inverse.conj().mT, variance.clip(0)


def lags_for(order: int) -> int:
    """How many samples an equation spans."""
    return order + 2 * LEAD + 1


def moments(record: Array, forces: int, spans: Iterable[tuple[int, int]], order: int) -> Moments:
    """Over the samples in `spans` that have a whole equation. The record's offsets drop out.

    Only the first block row is summed: each later one is the row before, but for the spans' ends.
    """
    lags, width = lags_for(order), record.shape[1]
    signal = np.hstack([record[LEAD:, :forces], record[:-LEAD, forces:]])
    signal = np.vstack([np.zeros(width), signal - signal.mean(axis=0)])
    products, sums, rows = np.zeros((lags, width, lags, width)), np.zeros((lags, width)), 0
    ends = []
    for first, last in spans:
        start, stop = max(first + 1, lags), min(last + 1, len(signal))
        if start < stop:
            shifted = sliding_window_view(signal[start - lags + 1 : stop], stop - start, 0)[::-1]
            products[0] += (shifted @ signal[start:stop]).transpose(2, 0, 1)
            sums, rows = sums + shifted.sum(axis=2), rows + stop - start
            ends.append([signal[end - lags + 1 : end][::-1].ravel() for end in (start, stop)])
    if rows:
        heads, tails = np.swapaxes(ends, 0, 1)
        change = (heads.T @ heads - tails.T @ tails).reshape(lags - 1, width, lags - 1, width)
        products[:, :, 0] = products[0].transpose(1, 2, 0).copy()
        for lag in range(1, lags):
            products[lag, :, 1:] = products[lag - 1, :, :-1] + change[lag - 1]
        products -= np.multiply.outer(sums, sums / rows)
    return Moments(products.reshape(lags * width, -1), rows)


class NestedFits:
    """The fits of every order up to `order`, from one factorisation."""

    def __init__(self, fitted: Moments, forces: int, order: int) -> None:
        self._lags, self._forces, self._fitted = lags_for(order), forces, fitted
        index = np.arange(len(fitted.products)).reshape(self._lags, -1)
        self._width, self._targets = index.shape[1], index[0, forces:]
        further = np.hstack([index[1 : order + 1, forces:], index[2 * LEAD + 1 :, :forces]])
        self._columns = np.concatenate([index[: 2 * LEAD + 1, :forces].ravel(), further.ravel()])
        both = np.concatenate([self._columns, self._targets])
        normal = fitted.products[np.ix_(both, both)] + RIDGE * fitted.rows * np.eye(len(both))
        self._factor = cholesky(normal, lower=True, overwrite_a=True, check_finite=False)

    def size(self, order: int) -> int:
        """The coefficients in one equation."""
        return (2 * LEAD + 1) * self._forces + order * self._width

    def fit(self, order: int) -> Arx:
        size, (rows, innovation) = self.size(order), self._solve(order)
        inverse = np.zeros_like(self._fitted.products)
        chosen = np.ix_(self._columns[:size], self._columns[:size])
        inverse[chosen] = cho_solve((self._factor[:size, :size], True), np.eye(size))
        blocks = inverse.reshape(self._lags, self._width, self._lags, self._width)
        lags = lags_for(order)
        leverage = [(2 if lag else 1) * blocks.trace(lag, 0, 2) for lag in range(lags)]
        polynomial = rows.reshape(len(rows), self._lags, -1).transpose(1, 0, 2)[:lags]
        return Arx(polynomial, innovation, np.array(leverage), order)

    def best_order(self, orders: Sequence[int], kept_out: Moments) -> int:
        """The best at predicting the kept-out samples; with none, by Akaike's criterion."""

        def error(order: int) -> float:
            rows, innovation = self._solve(order)
            if kept_out.rows < 4 * len(rows):
                spread = innovation * (1 + self.size(order) / self._fitted.rows)
            else:
                spread = rows @ kept_out.products @ rows.T / kept_out.rows + RIDGE * rows @ rows.T
            return float(np.linalg.slogdet(spread)[1])

        return min(orders, key=error)

    def _solve(self, order: int) -> tuple[Array, Array]:
        """The rows that give e from the stacked samples, and its covariance."""
        size, last = self.size(order), self._factor[len(self._columns) :]
        weights = solve_triangular(
            self._factor[:size, :size], last[:, :size].T, lower=True, trans="T", check_finite=False
        )
        rows = np.zeros((len(last), len(self._fitted.products)))
        rows[:, self._targets], rows[:, self._columns[:size]] = np.eye(len(last)), -weights.T
        return rows, last[:, size:] @ last[:, size:].T / (self._fitted.rows - size)

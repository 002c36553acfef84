"""Channels of a test that were recorded out of step."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft, rfftfreq

from vsense.model import Array, Channel
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.learning.learned_modes import LearnedModes
from vsense_offline.modal.spectral import Complex
from vsense_offline.rig.channels import DERIVATIVE

EARLIEST, LATEST = -1.5, 25.0  # over the bandwidth: when a response may follow its force
STANDS_OUT = 8.0  # times the RMS of a correlation
FEWEST_MODES = 3
IN_LINE, GAINED = 0.97, 0.08  # the mean cosine of the phase errors; over that with no delay
LEAST_SKEW = 0.2  # samples


def gross_skews(
    test: Experiment, channels: Sequence[Channel], rate: float, bands: Array
) -> Iterator[str]:
    """From the peak of the whitened cross-correlation, which needs no model.

    `channels` are the forces and the responses.
    """
    size = next_fast_len(len(test), real=True)
    hz, responses = rfftfreq(size, 1 / rate), rfft(test.responses, size, axis=0)
    lags = (np.arange(size) + size // 2) % size - size // 2
    for index in np.flatnonzero(test.forces.any(axis=0)).tolist():
        (low, high), force = bands[index], rfft(test.forces[:, index], size)
        power = np.abs(force) ** 2 * ((hz >= low) & (hz <= high))
        weights = (
            np.minimum(power / max(power[power > 0].mean(), 1e-300), 1) if power.any() else power
        )
        late = {}
        for channel, response in zip(channels[len(bands) :], responses.T, strict=True):
            alike = np.abs(ifft(weights * np.exp(1j * np.angle(response * force.conj())), size))
            alike *= np.abs(lags) <= test.period // 2
            in_step = (lags >= EARLIEST * rate / (high - low)) & (
                lags <= LATEST * rate / (high - low)
            )
            if alike.max() > max(STANDS_OUT * np.sqrt(np.mean(alike**2)), 2 * alike[in_step].max()):
                late[channel.name] = lags[alike.argmax()] / rate
        if late:
            lag, names = float(np.median(list(late.values()))), ", ".join(map(repr, late))
            shown = float(f"{abs(lag) * 1e3:.2g}")
            yield (
                f"channels are out of step in {test.name}: the force {channels[index].name!r} "
                f"comes about {shown:g} ms {'before' if lag > 0 else 'after'} {names}"
            )


def fine_skews(
    modes: LearnedModes, channels: Sequence[Channel], rate: float, bands: Array
) -> Iterator[str]:
    """From the phases of the modes: in a lightly damped one, all points move in or out of phase.

    A delay turns each mode's phase in proportion to its frequency.
    """
    forces, responses = channels[: len(bands)], channels[len(bands) :]
    signs = np.array([1 if DERIVATIVE.get(c.quantity) == 1 else -1 for c in responses])
    turns = np.exp(2j * np.angle(modes.residues)) * signs[:, None] * modes.clear
    reach = LATEST / np.ptp(bands)
    delays = [_delay(modes.hz, turns[:, :, i], reach, rate) for i in range(len(forces))]
    if late := {repr(f.name): delay for f, delay in zip(forces, delays, strict=True) if delay}:
        shifts = (
            f"{n} {abs(d) * 1e3:.2g} ms {'early' if d > 0 else 'late'}" for n, d in late.items()
        )
        yield (
            "channels are out of step in the tests: by the phases of the modes, forces are "
            f"recorded off their responses ({', '.join(shifts)}). Their estimates will be too"
        )
    turns = turns * np.exp(4j * np.pi * np.outer(modes.hz, delays))[:, None]
    for index, channel in enumerate(responses):
        if delay := _delay(modes.hz, turns[:, index], reach, rate):
            yield (
                f"channels are out of step in the tests: {channel.name!r} is recorded "
                f"{abs(delay) * 1e3:.2g} ms {'late' if delay > 0 else 'early'}, by the phases of "
                f"the modes. If a sensor is not so in service, give it `latency` = {-delay:.2g}"
            )


def _delay(hz: Array, turns: Complex, reach: float, rate: float) -> float:
    """The delay that brings twice the phases into line, where one clearly does; else 0."""
    if np.count_nonzero(turns.any(axis=1)) < FEWEST_MODES:
        return 0.0
    step = 0.005 / hz.max()
    delays = step * np.arange(-round(reach / step), round(reach / step) + 1)
    sums = turns.sum(axis=1) / np.count_nonzero(turns)
    scores = (np.exp(4j * np.pi * np.outer(delays, hz)) @ sums).real
    # Few modes fall into line at many delays: take the shortest that does as well as any.
    best = int(np.argmax(scores - 0.01 * np.abs(delays) * hz.max()))
    clear = scores[best] > max(IN_LINE, scores[len(delays) // 2] + GAINED)
    return float(delays[best]) if clear and abs(delays[best]) * rate > LEAST_SKEW else 0.0

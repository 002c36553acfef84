"""A rig calibrated by natural frequencies that were measured elsewhere."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense_offline.rig.rig import Rig
from vsense_offline.updating import fit
from vsense_offline.updating.findings import (
    CalibratedRig,
    frequency_warnings,
    mode_findings,
    stiffness_finding,
)
from vsense_offline.updating.inputs import highest_load, uncalibrated, widened


def calibrate_frequencies(
    rig: Rig,
    frequencies: Sequence[float],
    damping: Sequence[float] | float | None = None,
    modes: Sequence[int] | None = None,
    pin: bool = False,
) -> CalibratedRig:
    """Fit the stiffness, and the damping if one ratio is given for all, or one for each.

    Args:
        rig: One with an FE model or given modes.
        frequencies: The measured natural frequencies, in Hz.
        damping: Fractions of critical.
        modes: Which elastic mode each frequency is, from 1. By default they are paired by value.
        pin: Give each mode exactly what was measured.
    """
    hz, ratios, numbers = map(_listed, (frequencies, damping, modes))
    _check(hz, ratios, numbers)
    plain = widened(uncalibrated(rig), max(*hz, highest_load(rig)))[0]
    numbers = numbers or fit.pair_modes(plain, hz)
    if max(numbers) > (available := len(fit.elastic_hz(plain))):
        raise InputError(f"--modes: the reduced model has {available} elastic modes")
    given = map(fit.Measured, numbers, hz, (ratios or [None]) * len(hz))
    measured = sorted(given, key=lambda item: item.mode)
    after = replace(
        rig,
        damping=fit.fit_damping(rig.damping, measured, pin),
        calibration=fit.fit_stiffness(plain, measured, pin),
    )
    old, new = (plain.tuned(each.damping, each.calibration) for each in (rig, after))
    findings = (*mode_findings(measured, old, new), stiffness_finding(rig, after))
    warnings = list(frequency_warnings(findings))
    if rig.calibration.points:
        warnings.append("the shapes and misfit of the earlier calibration are dropped")
    return CalibratedRig(after, findings, tuple(warnings))


def _listed(given: Any) -> list[Any]:
    return [] if given is None else list(np.ravel(given).tolist())


def _check(hz: list[float], ratios: list[float], modes: list[int]) -> None:
    if not (count := len(hz)):
        raise InputError("--frequencies: expected at least one")
    for option, values, counts, top in (
        ("--frequencies", hz, (count,), math.inf),
        ("--damping", ratios, (0, 1, count), 1),
        ("--modes", modes, (0, count), math.inf),
    ):
        if len(values) not in counts:
            raise InputError(f"{option}: expected one value for each of the {count} --frequencies")
        if not all(isinstance(value, int | float) and 0 < value < top for value in values):
            hint = " and below 1, as fractions of critical" * (top == 1)
            raise InputError(f"{option}: expected numbers above 0{hint}")
    if len(set(modes)) < len(modes) or not all(isinstance(mode, int) for mode in modes):
        raise InputError("--modes: a mode is named twice, or is not a whole number")

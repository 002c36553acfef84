"""What a calibration gives back."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vsense_offline.modal.problem import Problem
from vsense_offline.rig.rig import Rig
from vsense_offline.updating.fit import Measured, elastic_hz

GAIN_TOLERANCE = 1.3
FREQUENCY_TOLERANCE = 0.05


@dataclass(frozen=True)
class FittedValue:
    """One quantity of a mode, a channel or the structure. None stands for not known."""

    subject: str  # "mode 2", a channel's name, or "structure"
    quantity: str
    before: float | None  # in the given rig
    measured: float | None
    after: float | None  # in the new rig
    std: float | None = None  # of `measured`
    unit: str = ""


@dataclass(frozen=True)
class CalibratedRig:
    """The new rig. `result["mode 1", "frequency"]` is one of its findings."""

    rig: Rig
    findings: tuple[FittedValue, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __getitem__(self, key: tuple[str, str]) -> FittedValue:
        return {(found.subject, found.quantity): found for found in self.findings}[key]


def mode_findings(
    measured: Sequence[Measured], old: Problem, new: Problem, stds: Iterable[Sequence[float]] = ()
) -> Iterator[FittedValue]:
    """`stds` are those of each mode's frequency and damping, as fractions of them."""
    spreads = iter(stds)
    for item in measured:
        name, index, spread = f"mode {item.mode}", item.mode - 1, next(spreads, None)
        before, after = (float(elastic_hz(problem)[index]) for problem in (old, new))
        std = None if spread is None else float(spread[0] * item.hz)
        yield FittedValue(name, "frequency", before, item.hz, after, std, "Hz")
        before, after = (p.modes.ratio(p.modes.rigid + index) for p in (old, new))
        std = None if spread is None or item.ratio is None else float(spread[1] * item.ratio)
        yield FittedValue(name, "damping", before, item.ratio, after, std)


def stiffness_finding(old: Rig, new: Rig) -> FittedValue:
    before, after = (rig.calibration.stiffness_scale for rig in (old, new))
    return FittedValue("structure", "stiffness", before, after, after, unit="× [structure]")


def frequency_warnings(findings: Iterable[FittedValue]) -> Iterator[str]:
    for found in findings:
        known = found.quantity == "frequency" and found.after and found.measured
        if known and abs((found.after or 0) / (found.measured or 1) - 1) > FREQUENCY_TOLERANCE:
            yield f"no one stiffness fits {found.subject}; check the pairing (--modes), or --pin"


def gain_warnings(names: Iterable[str], gains: Iterable[float]) -> Iterator[str]:
    for name, gain in zip(names, gains, strict=True):
        if not 1 / GAIN_TOLERANCE < gain < GAIN_TOLERANCE:
            yield (
                f"{name!r} reads {gain:.2g} times what the model predicts; check its sign, "
                "sensitivity and place (--scale corrects a recording)"
            )


def listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.4g}" for value in sorted(values))

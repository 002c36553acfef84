"""A calibration's findings as tables: the rig against the measurements, before and after."""

import sys
from collections.abc import Iterable, Sequence

from vsense.support.columns import columns
from vsense_offline.modal.problem import Problem
from vsense_offline.rig.rig import Rig
from vsense_offline.updating.findings import (
    FittedValue,
    frequency_warnings,
    gain_warnings,
    mode_findings,
)
from vsense_offline.updating.fit import Measured
from vsense_offline.updating.forced import ForcedSpectra

FORMATS = {"frequency": ".6g", "damping": ".3%", "misfit": ".1%", "MAC": ".3f", "stiffness": ".5g"}


def show(
    findings: Sequence[FittedValue], warnings: Iterable[str] = (), notes: Iterable[str] = ()
) -> None:
    subjects = list(dict.fromkeys(found.subject for found in findings))
    rows = map(_row, sorted(findings, key=lambda found: subjects.index(found.subject)))
    print(columns(("of", "quantity", "before", "measured", "±", "after", "unit"), rows), end="\n\n")
    for kind, lines in (("Note", notes), ("Warning", warnings)):
        for line in lines:
            print(f"{kind}: {line}", file=sys.stderr)


def show_modes(measured: list[Measured], old: Problem, new: Problem) -> None:
    findings = list(mode_findings(measured, old, new))
    show(findings, frequency_warnings(findings))


def show_tap(rig: Rig, tap: ForcedSpectra, hammer: int, *problems: Problem) -> None:
    """The problems are those before, after, and with every mode pinned, which judges the gains."""
    (before, _), (after, _), (_, gains) = (tap.agreement(problem, hammer) for problem in problems)
    names = [sensor.name for sensor in rig.sensors]
    misfits = zip(names, before, after, strict=True)
    show([FittedValue(n, "misfit", b, None, a) for n, b, a in misfits], gain_warnings(names, gains))


def _row(found: FittedValue) -> tuple[str, ...]:
    style = FORMATS.get(found.quantity, ".4g")

    def cell(value: float | None, against: float | None = None) -> str:
        if value is None:
            return "-"
        apart = (
            f" ({value / against - 1:+.2%})" if against and found.quantity == "frequency" else ""
        )
        return f"{value:{style}}{apart}"

    std = "" if found.std is None else f"{found.std:{style if '%' in style else '.2g'}}"
    before, after = (cell(value, found.measured) for value in (found.before, found.after))
    return found.subject, found.quantity, before, cell(found.measured), std, after, found.unit

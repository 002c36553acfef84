"""A fatigue count in words, for the terminal and the page alike."""

from vsense.derived.detail import Detail
from vsense_offline.assessment.fatigue import FatigueReport

_TIMES = {"years": 365.25 * 86_400, "days": 86_400, "hours": 3600, "minutes": 60}


def time_unit(seconds: float) -> tuple[float, str]:
    """The largest unit of which there are two or more, as its seconds and its name."""
    return next(((size, name) for name, size in _TIMES.items() if seconds >= 2 * size), (1, "s"))


def fatigue_lines(report: FatigueReport) -> list[tuple[str, str]]:
    """The label and value of each result. If the damage has no upper bound, that comes first."""
    totals = report.totals
    counted = totals.counted_seconds
    doubtful = f"{100 * totals.doubtful_seconds / counted:.3g} % of the counted time"
    first = [("Upper bound", f"not known ({', '.join(totals.unbounded)})")]
    return [
        *(first if totals.unbounded else []),
        ("Damage", f"{totals.damage:.4g}"),
        ("From doubtful rows", f"{totals.damage_doubtful:.4g}, in {doubtful}"),
        ("With the stated error", _bounds(report)),
        ("Life at this rate", _life(report)),
        ("Cycles", f"{totals.cycles:,.1f}, the largest of {_mpa(totals.largest_range)}"),
        ("Counted", _span(counted) if report.timed else f"{counted:,.0f} samples"),
        ("Missing or settling", f"{100 * totals.excluded_share:.3g} % of the time"),
    ]


def basis_lines(report: FatigueReport) -> list[tuple[str, str]]:
    """The label and value of everything that the user chose."""
    detail = report.detail
    cutoff = f"cut off at {_mpa(detail.curve.cutoff)}" if detail.curve.cutoff else "no cut-off"
    factors = f"{detail.gamma_ff:g} on the load, {detail.gamma_mf:g} on the strength"
    return [
        *([("Modulus", f"{report.modulus / 1e9:g} GPa")] if report.modulus else []),
        ("Curve", f"{detail.curve.name}, {cutoff}"),
        ("Partial factors", factors),
        ("Mean-stress correction", _correction(detail)),
    ]


def _bounds(report: FatigueReport) -> str:
    totals = report.totals
    if not report.std:
        return "not known: give the model file, or the error itself"
    high = "any amount" if totals.damage_high is None else f"{totals.damage_high:.3g}"
    if totals.damage_high is None and totals.damage_high_rest is not None:
        rest = f"{totals.damage_high_rest:.3g}"
        high += f" ({rest}, and whatever {_span(totals.unbounded_seconds)} of the rows hide)"
    least = f", and at least {100 * report.model_error:.3g} %" if report.model_error else ""
    return f"{totals.damage_low:.3g} to {high}, for {_mpa(report.std)} RMS{least}"


def _life(report: FatigueReport) -> str:
    totals = report.totals
    if not report.timed or (totals.life_at_most and not totals.life):
        return "not known"
    if not totals.life:
        return "no cycle did damage"
    return "at most " * totals.life_at_most + _span(totals.life)


def _correction(detail: Detail) -> str:
    if detail.mean_stress == "none":
        return "none"
    ultimate = f", ultimate strength {_mpa(detail.ultimate)}" if detail.ultimate else ""
    return f"{detail.mean_stress}{ultimate}, static stress {_mpa(detail.static)}"


def _mpa(stress: float) -> str:
    return f"{stress / 1e6:.4g} MPa"


def _span(seconds: float) -> str:
    size, unit = time_unit(seconds)
    return f"{seconds / size:.4g} {unit}"

"""The wording that the build's notes and warnings share."""

from collections.abc import Iterable

MOST_NAMED = 3  # in one sentence


def per_cent(fraction: float) -> str:
    """Two significant digits, or all the whole ones."""
    return f"{fraction:,.0%}" if fraction >= 0.1 else f"{100 * fraction:.2g}%"


def worst_first(findings: Iterable[tuple[float, str]]) -> str:
    """Such as "a, b, c and 4 more", from (severity, words). No findings give nothing."""
    words = [text for _, text in sorted(findings, key=lambda finding: -finding[0])]
    if len(words) > MOST_NAMED:
        words[MOST_NAMED:] = [f"{len(words) - MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

"""How often each cause that replay's verdict names is the true one."""

from collections import Counter
from collections.abc import Iterable, Iterator

SHORT = "a short record in motion"
GLITCHES = ("small spike", "large spike", "spike of two samples", "dropout", "step")
IMPACTS = ("impacts from rest", "impacts under load", "sharp impacts")
STIFFNESS = ("stiffness × 0.97", "stiffness × 0.8")
# A phrase of the verdict, and the trials for which it is right. The first that fits counts.
CAUSES = {
    "not identified": None,
    "is dead": ("frozen", "held", "dead", "dead at rest"),
    "have offsets": ("offset", "step"),
    "seem swapped": ("swapped",),
    "shifted in time": ("a sample late",),
    "a wrong model looks the same": STIFFNESS,
    "were multiplied": ("wrong sign", "gain × 1.5"),
    "noisier than stated": ("noise × 5", "noise × 100", "burst of noise", "faint burst of noise"),
    "have spikes": (*GLITCHES, "burst of noise", "faint burst of noise"),
    "above the rig's `band`": ("band × 3", "hum", "aliasing", *IMPACTS),
    "or a unit": ("load × 10", "load × 25 for a while", "mm for m"),
    "amplified": ("noise × 100", *GLITCHES, "dead", "wrong sign", "burst of noise", "hum"),
    "is short against": (SHORT,),
}


def phrase_of(cause: str) -> str:
    return next((phrase for phrase in CAUSES if phrase in cause), "another")


def tally(verdicts: Iterable[tuple[str, str | None]]) -> Iterator[list[object]]:
    """From (trial, cause): each phrase, how often it was said and right, and where it was wrong."""
    said = [(trial, phrase_of(cause)) for trial, cause in verdicts if cause]
    for phrase, count in Counter(phrase for _, phrase in said).most_common():
        if (right := CAUSES.get(phrase, ())) is None:
            yield [phrase, count, "", ""]
        else:
            wrong = Counter(trial for trial, its in said if its == phrase and trial not in right)
            listed = ", ".join(f"{trial} ({times})" for trial, times in wrong.items())
            yield [phrase, count, count - wrong.total(), listed]

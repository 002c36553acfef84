"""Why a damage has no upper bound, in words."""

from collections.abc import Iterable

_CAUSES = {
    "clipped": "a sensor was clipped",
    "stuck": "a sensor was stuck",
    "mismatch": "the sensors disagreed with the model",
    "out_of_range": "the stiffness left the tracked range",
    "error_scale": "the error was over three times the stated one",
    "follows_load": "rows were flagged or missing when the stress was large",
    "settling": "the rows passed over as settling would do more damage than all the rest",
    "gaps": "too much of the time is missing or settling",
    "few_trusted": "nearly every row is doubtful",
    "decimated": "the stream was decimated below the band of the load",
}


def no_bound(causes: Iterable[str]) -> str:
    """A sentence on the `unbounded` of a count."""
    reasons = " and ".join(_CAUSES.get(cause, f"rows were flagged {cause}") for cause in causes)
    return f"the true damage may be far larger, and the life far shorter, because {reasons}"

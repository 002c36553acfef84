"""The one exception family. The command line prints these as a line, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class VsenseError(Exception):
    """Something that the user can correct."""


class InputError(VsenseError):
    """A file or argument is wrong. The message names the file, the place and the cause."""


class DesignError(VsenseError):
    """The rig is well formed, but no sound estimator exists for it."""


class HardwareError(VsenseError):
    """A converter or its connections do not behave."""


class MissingExtra(VsenseError):
    """An optional dependency is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(
            f"{purpose} needs the [{extra}] extra: "
            f'run  pip install ".[{extra}]"  in the vsense source folder'
        )
        self._arguments = purpose, extra

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        """So that it can pass between processes."""
        return type(self), self._arguments


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a mistyped word, or all of them if none is near."""
    names = list(choices)
    nearest = get_close_matches(word, names, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of: {', '.join(names)}"

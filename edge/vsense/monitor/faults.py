"""Which of the monitor's functions are failing, and why. Each fails alone, and none in silence."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from vsense.errors import VsenseError

log = logging.getLogger("vsense")

_FORESEEN = (VsenseError, OSError, sqlite3.Error)  # any other error is ours, and gets a traceback


class Faults:
    """`causes` holds the cause of each failure by function, for as long as it lasts."""

    def __init__(self) -> None:
        self.causes: dict[str, str] = {}

    def report(self, function: str, cause: str, traceback: bool = False) -> None:
        """Note why a function fails or, with an empty cause, that it works. Changes are logged."""
        if cause == self.causes.get(function, ""):
            return
        if cause:
            self.causes[function] = cause
            log.error("%s has failed: %s", function, cause, exc_info=traceback)
        else:
            del self.causes[function]
            log.info("%s works again", function)

    @contextmanager
    def contain(self, function: str) -> Iterator[None]:
        """An error in the block is this function's fault, and goes no further."""
        try:
            yield
        except _FORESEEN as error:
            self.report(function, str(error) or repr(error))
        except Exception as error:
            self.report(function, repr(error), traceback=function not in self.causes)

    @contextmanager
    def attempt(self, function: str) -> Iterator[None]:
        """The same, and a block that succeeds ends the fault."""
        with self.contain(function):
            yield
            self.report(function, "")

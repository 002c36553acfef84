"""What a library says about a file's data, kept for the user instead of printed or lost."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path

from vsense.errors import InputError, VsenseError

MOST = 5  # a fault in every record would give thousands
_ABOUT_CODE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


@contextmanager
def library_warnings(harmless: str = "") -> Iterator[list[str]]:
    """Yield a list that, once the block ends, holds what it warned of or logged.

    `harmless` is a pattern for the warnings that are known not to concern the data.
    """
    heard: list[str] = []
    log = BufferingHandler(capacity=2**62)
    log.setLevel(logging.WARNING)
    logging.root.addHandler(log)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield heard
    finally:
        logging.root.removeHandler(log)
    texts = [str(w.message) for w in caught if not issubclass(w.category, _ABOUT_CODE)]
    texts += [record.getMessage() for record in log.buffer]
    texts = [text for text in texts if not (harmless and re.search(harmless, text, re.I))]
    distinct = list(dict.fromkeys(" ".join(text.split())[:200] for text in texts))
    heard += [f"its reader warns: {text}" for text in distinct[:MOST]]
    if len(distinct) > MOST:
        heard.append(f"its reader gives {len(distinct) - MOST} more warnings")


@contextmanager
def library_errors(path: Path, kind: str) -> Iterator[None]:
    """Readers from other packages report a damaged file with any exception at all."""
    try:
        yield
    except VsenseError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: this {kind} is damaged or cut short ({cause:.120})") from None

"""Running a compiled parser where its crash, hang or greed on a damaged file does no harm."""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, TypeVar

from vsense.errors import InputError, VsenseError
from vsense_offline.support.heard import library_warnings

CPU_SECONDS = 5  # and one more for each megabyte
T = TypeVar("T")


def isolated(
    path: Path,
    kind: str,
    parse: Callable[[], T],
    most: int = 2**30,
    note: Callable[[str], None] | None = None,
) -> T:
    """The result of `parse`, of at most `most` bytes, from a child where there is `fork`.

    The parser's warnings go to `note`. Without one, they are raised again as warnings.
    """
    result = _in_child(path, parse, most) if hasattr(os, "fork") else _outcome(parse, most)
    if isinstance(result, VsenseError):
        raise result
    if isinstance(result, str):
        raise InputError(f"{path}: this {kind} file is damaged or cut short ({result})")
    value, heard = result
    for warning in heard:
        if note:
            note(warning)
        else:
            warnings.warn(f"{path}: {warning}", stacklevel=2)
    return value


def _outcome(parse: Callable[[], T], most: int) -> tuple[T, list[str]] | VsenseError | str:
    try:
        with library_warnings() as heard:
            value = parse()
        return value, heard
    except VsenseError as error:
        return InputError(str(error))
    except MemoryError:
        return f"it unpacks to more than it can hold, or than the limit of {most >> 30} GiB"
    except KeyError as error:
        return f"it lacks {error!s:.100}"
    except Exception as error:  # the libraries raise whatever their parsing meets
        return " ".join(str(error).split())[:100] or type(error).__name__


def _in_child(
    path: Path, parse: Callable[[], T], most: int
) -> tuple[T, list[str]] | VsenseError | str:
    reader, writer = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of threads, which the child does not use
        child = os.fork()
    if not child:
        os.close(reader)
        _serve(path, parse, most, writer)
    os.close(writer)
    try:
        with os.fdopen(reader, "rb") as pipe:
            result: tuple[T, list[str]] | VsenseError | str = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        return "reading it crashes or does not end"
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    return result


def _serve(path: Path, parse: Callable[[], object], most: int, writer: int) -> NoReturn:
    try:
        import faulthandler
        import resource

        faulthandler.disable()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS + path.stat().st_size / 1e6)
        if sys.platform == "linux":
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            # Deflate packs a thousand bytes into one at best.
            limit = used + min(3 * most, 2**28 + 2000 * path.stat().st_size)
            with suppress(ValueError):  # a lower limit stands
                resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        with os.fdopen(writer, "wb") as pipe:
            pickle.dump(_outcome(parse, most), pipe, protocol=5)
    finally:
        os._exit(0)

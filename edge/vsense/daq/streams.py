"""Opening standard input, a FIFO or a serial port, so that every byte comes through unaltered.

The system's modules are imported late, since a config is also read on Windows, to deploy it.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

from vsense.errors import HardwareError, InputError

STANDARD_INPUT = "-"
SPEEDS = (  # baud; those that Linux has names for
    *(1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 500_000),
    *(576_000, 921_600, 1_000_000, 1_152_000, 1_500_000, 2_000_000, 3_000_000, 4_000_000),
)
_PIPE_BYTES = 2**20  # the most that Linux grants anyone, and over a second of a fast converter


def open_stream(path: str, baud: int | None) -> int:
    """A file descriptor. A FIFO need not have a writer yet."""
    import fcntl

    try:
        descriptor = _standard_input() if path == STANDARD_INPUT else _open(Path(path))
    except OSError as error:
        advice = "; this user must be in its group" if isinstance(error, PermissionError) else ""
        raise HardwareError(f"cannot open {path}: {error.strerror}{advice}") from None
    if os.isatty(descriptor):
        _set_up_port(descriptor, path, baud)
    with suppress(OSError):
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return descriptor


def _standard_input() -> int:
    if sys.__stdin__ is None:  # descriptor 0 is then some file of our own
        raise InputError("standard input is closed; pipe the samples into vsense")
    with suppress(OSError):  # only a process's own terminal has a foreground group to ask for
        if os.tcgetpgrp(0) > 0:
            raise InputError("standard input is the keyboard; pipe the samples into vsense")
    return os.dup(0)


def _open(path: Path) -> int:
    # systemd makes the service's own folder at its start, so nobody else can prepare it.
    if str(path.parent) == os.environ.get("RUNTIME_DIRECTORY") and not path.exists():
        os.mkfifo(path)
        path.chmod(0o660)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a FIFO or a serial device")
    return os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)


def _set_up_port(descriptor: int, path: str, baud: int | None) -> None:
    """Eight bits, no parity, no modem lines, and no translation of any byte."""
    import termios
    import tty

    try:
        tty.setraw(descriptor, termios.TCSANOW)
        mode = termios.tcgetattr(descriptor)
        mode[tty.IFLAG] = 0
        mode[tty.CFLAG] |= termios.CLOCAL | termios.CREAD
        if baud:
            mode[tty.ISPEED] = mode[tty.OSPEED] = getattr(termios, f"B{baud}")
        termios.tcsetattr(descriptor, termios.TCSANOW, mode)
    except termios.error as error:
        os.close(descriptor)
        raise HardwareError(f"cannot set up {path}: {error.args[-1]}") from None

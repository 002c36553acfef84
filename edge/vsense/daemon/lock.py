"""One program at a time on a bus, a port or a FIFO."""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from vsense.daq.kinds import AnyWiring
from vsense.errors import VsenseError

NAMESPACE = "vsense"
_LONGEST_CLAIM = 64  # bytes; a socket's name has 107


@contextmanager
def hold_bus(wiring: AnyWiring) -> Iterator[None]:
    """Claim whatever two readers would spoil for each other.

    The claim is a socket in Linux's abstract namespace. Every user and every private /tmp sees
    the same one, and it ends with the process, however that ends.
    """
    if wiring.claim is None:
        yield
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as claim:
        try:
            claim.bind(f"\0{NAMESPACE}/".encode() + os.fsencode(wiring.claim)[-_LONGEST_CLAIM:])
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            raise VsenseError(
                f"another vsense is using {wiring.name}; stop it first "
                "(the service: sudo systemctl stop vsense)"
            ) from None
        yield

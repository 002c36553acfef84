"""Which monitor watches which Pi."""

from collections.abc import Sequence
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from vsense.wire.endpoints import connect_address

if TYPE_CHECKING:  # the command needs `host` before it loads what is slow
    from vsense_offline.view.station import Station


def host(endpoint: str) -> str | None:
    return urlsplit(connect_address(endpoint)).hostname


def pair(pis: Sequence["Station"], monitors: Sequence["Station"]) -> list["Station"]:
    """Give each Pi its monitor, and return the monitors that are left over.

    A monitor names the run that it follows. Until both have named a run, it is taken for the
    monitor of the only Pi on its host, or of the only Pi of all.
    """
    for pi in pis:
        pi.monitor = next((each for each in monitors if each.followed_run in pi.run_ids), None)
    for monitor in monitors:
        near = [pi for pi in pis if host(pi.endpoint) == host(monitor.endpoint)] or pis
        if len(near) == 1 and not near[0].monitor:
            taken = any(pi.monitor is monitor for pi in pis)
            contradicted = monitor.followed_run and near[0].run
            near[0].monitor = None if taken or contradicted else monitor
    return [monitor for monitor in monitors if all(pi.monitor is not monitor for pi in pis)]

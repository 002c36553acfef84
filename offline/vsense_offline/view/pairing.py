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

    A monitor names the run that it follows, and stays with that Pi through restarts. Until both
    have named a run, it is taken for the monitor of the only Pi on its host, or the only Pi of all.
    """
    for pi in pis:
        for monitor in monitors:
            if pi.run and monitor.followed_run == pi.run.meta.run_id:
                monitor.followed_pi = pi
        pi.monitor = next((each for each in monitors if each.followed_pi is pi), None)
    for monitor in monitors:
        near = [pi for pi in pis if host(pi.endpoint) == host(monitor.endpoint)] or pis
        if len(near) == 1 and not (monitor.followed_pi or near[0].monitor):
            contradicted = monitor.followed_run and near[0].run
            near[0].monitor = None if contradicted else monitor
    return [monitor for monitor in monitors if all(pi.monitor is not monitor for pi in pis)]

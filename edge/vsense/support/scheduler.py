"""Where and how urgently the calling thread runs. A simulator supplies its own `Scheduler`."""

import gzip
import os
import re
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")
# From this release, Linux throttles real-time threads only if it is built to schedule them in
# groups (commit 5f6bd380c7bd), although sched_rt_runtime_us still reads the same.
_UNTHROTTLED_SINCE = [6, 12]
_MOST_FAVOURED = -20


class Scheduler:
    """A method raises OSError if the system refuses, or AttributeError if it lacks the call."""

    def cpus(self) -> set[int]:
        return os.sched_getaffinity(0)

    def pin(self, cpus: set[int]) -> None:
        os.sched_setaffinity(0, cpus)

    def priority(self) -> int:
        return os.sched_getparam(0).sched_priority

    def prioritise(self, priority: int) -> None:
        """Take this SCHED_FIFO priority, or with 0 return to the normal scheduler."""
        policy = os.SCHED_FIFO if priority else os.SCHED_OTHER
        os.sched_setscheduler(0, policy, os.sched_param(priority))

    def favour(self) -> None:
        """Take the greatest weight that the normal scheduler gives."""
        os.setpriority(os.PRIO_PROCESS, 0, _MOST_FAVOURED)

    def realtime_share(self) -> float:
        """The share of a core beyond which the kernel stops real-time threads."""
        kernel = _ROOT / "proc/sys/kernel"
        try:
            if not _throttles((kernel / "osrelease").read_text().strip()):
                return 1.0
            runtime, period = (
                int((kernel / f"sched_rt_{name}_us").read_text()) for name in ("runtime", "period")
            )
        except (OSError, ValueError):
            return 0.95  # Linux's default
        return runtime / period if runtime >= 0 else 1.0


def _throttles(release: str) -> bool:
    """A recent kernel that does not show its options is taken to have the default: no groups."""
    if [int(part) for part in re.findall(r"\d+", release)[:2]] < _UNTHROTTLED_SINCE:
        return True
    options = b""
    with suppress(OSError):
        options += (_ROOT / f"boot/config-{release}").read_bytes()
    with suppress(OSError, EOFError):
        options += gzip.decompress((_ROOT / "proc/config.gz").read_bytes())
    return b"CONFIG_RT_GROUP_SCHED=y" in options

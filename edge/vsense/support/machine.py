"""What the doctor's checks may look at. Tests give them a made-up machine."""

import os
import pwd
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vsense.support.finding import Finding

SERVICE_USER = "vsense"
BOOT_CONFIG = "/boot/firmware/config.txt"


@dataclass(frozen=True)
class Account:
    name: str
    uid: int
    groups: frozenset[int]

    def may_use(self, device: os.stat_result) -> bool:
        """Whether a device's owner, group and mode let this account read and write it."""
        shift = 6 if device.st_uid == self.uid else 3 if device.st_gid in self.groups else 0
        wanted = stat.S_IROTH | stat.S_IWOTH
        return self.uid == 0 or device.st_mode >> shift & wanted == wanted


def _accounts() -> tuple[Account, ...]:
    """Whoever runs the doctor, then the service's user if there is one."""
    uid = os.geteuid()
    name = next((user.pw_name for user in pwd.getpwall() if user.pw_uid == uid), str(uid))
    accounts = [Account(name, uid, frozenset([os.getegid(), *os.getgroups()]))]
    with suppress(KeyError):
        service = pwd.getpwnam(SERVICE_USER)
        groups = frozenset(os.getgrouplist(SERVICE_USER, service.pw_gid))
        accounts += [Account(SERVICE_USER, service.pw_uid, groups)] * (service.pw_uid != uid)
    return tuple(accounts)


@dataclass(frozen=True)
class Machine:
    root: Path = Path("/")
    accounts: tuple[Account, ...] = field(default_factory=_accounts)
    module_path: list[str] = field(default_factory=lambda: sys.path)
    host: Callable[[Any], Any] | None = None  # for a wiring; None is this computer

    def path(self, name: str) -> Path:
        return self.root / name.lstrip("/")

    def read(self, name: str) -> str:
        """The text of a file, or "" if it cannot be read."""
        try:
            return self.path(name).read_text(errors="replace").strip("\0\n ")
        except OSError:
            return ""

    @property
    def board(self) -> str:
        return self.read("/proc/device-tree/model")

    @property
    def is_pi(self) -> bool:
        return self.board.startswith("Raspberry Pi")

    def device_faults(self, device: str, group: str) -> Iterator[Finding]:
        """For each account that may not use the device, which `group` usually owns."""
        status = self.path(device).stat()
        refused = [account.name for account in self.accounts if not account.may_use(status)]
        listed = re.search(rf"^{group}:[^:]*:{status.st_gid}:", self.read("/etc/group"), re.M)
        if refused and listed and status.st_mode & 0o060 == 0o060:
            for name in refused:
                again = "log in again or restart the service"
                remedy = f"sudo usermod -aG {group} {name}, then {again}"
                yield Finding("permissions", "fail", f"{name} may not use {device}", remedy)
        elif refused:
            rule = f'KERNEL=="{device.rpartition("/")[2]}", GROUP="{group}", MODE="0660"'
            names = " and ".join(refused)
            yield Finding(
                "permissions",
                "fail",
                f"{names} may not use {device}, which is closed to the group {group}",
                f"add  {rule}  to /etc/udev/rules.d/99-vsense.rules, then reboot",
            )

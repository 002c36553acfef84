"""What the workstation must know of a Pi before it packs a release. Changes nothing."""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from ctypes.util import find_library
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import Any

from vsense.errors import VsenseError
from vsense_deploy.agent.store import Store


def survey(store: Store, modules: list[str]) -> dict[str, Any]:
    if not shutil.which("systemctl"):
        raise VsenseError("has no systemd; vsense needs Raspberry Pi OS Bookworm or later")
    return {
        "python": sys.executable,
        "python_version": "{}.{}".format(*sys.version_info),
        # The kernel's own word would mislead: a 32-bit system often runs on a 64-bit kernel.
        "processor": sysconfig.get_config_var("HOST_GNU_TYPE").partition("-")[0],
        "glibc": platform.libc_ver()[1],
        "modules": {name: _version(name) for name in modules if _exists(name)},
        "libraries": [path.name for path in store.libraries.glob("*")],
        "privilege": _privilege(),
    }


def _exists(module: str) -> bool:
    """Find a module without importing it: GPIO libraries act on import."""
    if module.startswith("lib"):
        return find_library(module.removeprefix("lib")) is not None
    package, _, inner = module.partition(".")
    spec = find_spec(package)
    if spec and inner:
        spec = PathFinder.find_spec(module, list(spec.submodule_search_locations or ()))
    return spec is not None


def _version(module: str) -> str:
    """Empty where none is recorded, as for Debian's gpiod 1."""
    try:
        return metadata.version({"zmq": "pyzmq"}.get(module, module))
    except metadata.PackageNotFoundError:
        return ""


def _privilege() -> str:
    if not shutil.which("sudo"):
        if os.geteuid() == 0:
            return "root"
        raise VsenseError("has no sudo; install it, or deploy as root@HOST")
    # -k: a password that sudo remembers from another login may be forgotten before the install.
    asked = subprocess.run(["sudo", "-k", "-n", "true"], capture_output=True)
    return "password" if asked.returncode else "sudo"

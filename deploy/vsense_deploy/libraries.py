"""The Python libraries that a Pi lacks, and where each comes from.

What the Pi's system has stays, so rpi-lgpio keeps providing `RPi.GPIO`. For the rest, this
machine's pip fetches wheels for the Pi's platform, so that the Pi needs no internet. Only a
library without a wheel is left to the Pi's apt.
"""

import hashlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from vsense.errors import InputError, VsenseError


@dataclass(frozen=True)
class Library:
    module: str  # or, if it starts with lib, a shared library
    wheel: str | None  # its name for pip, if it is published as wheels
    oldest: str
    debian: str | None  # its name for apt, if Bookworm's is recent enough
    optional: bool = False  # the daemon runs without it, so a Pi that cannot get it goes on

    def is_met(self, versions: Mapping[str, str]) -> bool:
        return self.module in versions and _numbers(versions[self.module]) >= _numbers(self.oldest)


GPIOD = Library("gpiod", "gpiod", "2", None)
LIBRARIES = (
    Library("numpy", "numpy", "1.24", "python3-numpy"),
    Library("zmq", "pyzmq", "24", "python3-zmq"),
    Library("msgpack", "msgpack", "1.0.3", "python3-msgpack"),
    Library("spidev", None, "", "python3-spidev"),
    Library("RPi.GPIO", None, "", "python3-rpi.gpio"),
    GPIOD,
    Library("systemd.journal", None, "", "python3-systemd", optional=True),
)
_FOR_A_CONVERTER = ("spidev", "RPi.GPIO", "gpiod")  # of those; the rest are always needed
_FOR_SOUND = (
    Library("libportaudio", None, "", "libportaudio2"),
    Library("_cffi_backend", "cffi", "", "python3-cffi-backend"),
    Library("sounddevice", "sounddevice", "0.4.6", None),
)


def libraries_for(modules: Collection[str]) -> tuple[Library, ...]:
    """What the daemon needs, with a converter that is read through these modules."""
    unused = set(_FOR_A_CONVERTER) - set(modules)
    needed = tuple(library for library in LIBRARIES if library.module not in unused)
    return needed + (_FOR_SOUND if "sounddevice" in modules else ())


@dataclass(frozen=True)
class Supplies:
    """What one Pi must be sent. `name` is that of its folder of unpacked wheels."""

    name: str
    imports: list[str]
    system_packages: list[str]
    files: dict[str, bytes]
    optional_packages: tuple[str, ...] = ()  # those of `system_packages` that may fail


def supplies(
    wanted: Iterable[Library],
    survey: Mapping[str, Any],
    packages: Path | None,
    say: Callable[[str], None],
) -> Supplies:
    missing = [library for library in wanted if not library.is_met(survey["modules"])]
    shipped = [library for library in missing if library.wheel]
    files: dict[str, bytes] = {}
    if _folder_name(shipped, survey) not in survey["libraries"]:
        for library in list(shipped):
            say(f"fetching {library.wheel} for {_platform(survey)}")
            try:
                files |= _wheel(library, _pip_options(survey), packages)
            except LookupError as cause:
                say(_fall_back(library, survey, cause))
                shipped.remove(library)
    system = [library.debian for library in missing if library.debian and library not in shipped]
    if system and packages:
        files |= {f"debs/{path.name}": path.read_bytes() for path in packages.glob("*.deb")}
    imports = [library.module for library in shipped]
    optional = tuple(library.debian for library in missing if library.debian and library.optional)
    return Supplies(_folder_name(shipped, survey), imports, system, files, optional)


def _fall_back(library: Library, survey: Mapping[str, Any], cause: Exception) -> str:
    lack = f"no wheel of {library.wheel}>={library.oldest} for {_platform(survey)} ({cause})"
    if not library.debian:
        instead = ', or set drdy = "poll"' if library is GPIOD else ""
        raise VsenseError(f"{lack}; put one in a folder and name it with --packages{instead}")
    return f"{lack}; trying {library.debian}"


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]


def _machine(survey: Mapping[str, Any]) -> str:
    return "armv7l" if survey["processor"].startswith("arm") else str(survey["processor"])


def _platform(survey: Mapping[str, Any]) -> str:
    return f"python{survey['python_version']}-{_machine(survey)}"


def _folder_name(libraries: list[Library], survey: Mapping[str, Any]) -> str:
    wheels = " ".join(f"{library.wheel}>={library.oldest}" for library in libraries)
    return f"{_platform(survey)}-{hashlib.sha256(wheels.encode()).hexdigest()[:8]}"


def _pip_options(survey: Mapping[str, Any]) -> tuple[str, ...]:
    newest = _numbers(survey["glibc"] or "2.17")[1]
    systems = [*(f"manylinux_2_{minor}" for minor in range(newest, 16, -1)), "manylinux2014"]
    platforms = [f"--platform={system}_{_machine(survey)}" for system in [*systems, "linux"]]
    return (f"--python-version={survey['python_version']}", "--implementation=cp", *platforms)


@cache
def _wheel(library: Library, options: tuple[str, ...], packages: Path | None) -> dict[str, bytes]:
    """The files of a wheel: from `packages` if it has one, else from pip's own index."""
    sources = [["--no-index", f"--find-links={packages.resolve().as_uri()}"]] if packages else []
    pip = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", *options]
    with tempfile.TemporaryDirectory() as folder:
        for source in [*sources, ["--retries=1"]]:
            command = [*pip, *source, f"--dest={folder}", f"{library.wheel}>={library.oldest or 0}"]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            for path in Path(folder).glob("*.whl"):
                return _unpack(path)
    causes = re.findall(r"^ERROR: (.*)", done.stderr, re.MULTILINE) or [done.stderr.strip()]
    raise LookupError(f"pip: {causes[-1]}")


def _unpack(path: Path) -> dict[str, bytes]:
    try:
        with ZipFile(path) as wheel:
            names = [name for name in wheel.namelist() if not re.search(r"/$|/tests/|\.\./", name)]
            return {f"libraries/{name.lstrip('/')}": wheel.read(name) for name in names}
    except BadZipFile as error:
        raise InputError(f"{path.name}: a damaged wheel: {error}") from None

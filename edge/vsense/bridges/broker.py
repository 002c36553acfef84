"""Which MQTT broker to use and how to log in: the [mqtt] table of the monitor's config."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from vsense.errors import InputError
from vsense.support.files import read_limited
from vsense.support.settings import Table
from vsense.support.text import decode

FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file")


@dataclass(frozen=True)
class Broker:
    host: str
    port: int = 1883
    prefix: str = "vsense"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    keepalive: int = 30  # seconds; the last will follows one and a half times as long a silence
    queue_bytes: float = 50e6

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.tls or re.fullmatch(r"localhost|127\.[\d.]+|::1", self.host):
            return ()
        exposed = "the password and the data" if self.password else "the data"
        return (f"anyone on the way to {self.host} can read {exposed}; set tls = true in [mqtt]",)


def read_broker(table: Table) -> Broker:
    table.allow(
        "host", "port", "prefix", "username", "tls", "keepalive", "queue_megabytes", *FILE_KEYS
    )
    host = table.text("host")
    prefix = table.text("prefix", Broker.prefix).strip("/")
    if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[\da-fA-F]*:[\da-fA-F]*:[\w:.%]*", host):
        table.fail(
            "host", f"expected a name or address alone, without scheme or port; got {host!r}"
        )
    if not re.fullmatch(r"[^$+#][^+#]{0,200}", prefix):
        table.fail("prefix", "a topic cannot be empty, start with $, or hold + or #")
    for key, needed in (("password_file", "username"), ("key_file", "cert_file")):
        if key in table and needed not in table:
            table.fail(key, f"needs {needed} too")
    certificates = "ca_file" in table or "cert_file" in table
    if not (tls := table.flag("tls", certificates)) and certificates:
        table.fail("tls", "is false, yet a certificate is given")
    return Broker(
        host,
        table.integer("port", 8883 if tls else Broker.port, at_least=1, at_most=65535),
        prefix,
        table.text("username", None),
        _password(table.path("password_file")) if "password_file" in table else None,
        _tls(table) if tls else None,
        table.integer("keepalive", Broker.keepalive, at_least=5, at_most=3600),
        1e6 * table.number("queue_megabytes", Broker.queue_bytes / 1e6, at_least=0.01, at_most=1e4),
    )


def _password(path: Path) -> str:
    password = decode(read_limited(path, 2**15, "password file")).strip("\n")
    if not password or "\n" in password:
        raise InputError(f"{path}: a password file holds the password alone, on one line")
    return password


def _tls(table: Table) -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""

    def refuse_passphrase() -> str:
        table.fail("key_file", "has a passphrase, which a service cannot be asked for")

    try:
        context = ssl.create_default_context(cafile=table.path("ca_file", None))
    except OSError as error:
        table.fail("ca_file", f"cannot be read as a PEM certificate: {error.strerror}")
    if "cert_file" in table:
        try:
            key = table.path("key_file", None)
            context.load_cert_chain(table.path("cert_file"), key, refuse_passphrase)
        except OSError as error:
            table.fail("cert_file", f"is not a PEM certificate with its key: {error.strerror}")
    return context

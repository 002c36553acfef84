"""One connection to an MQTT broker, on paho's thread. Needs the [mqtt] extra.

Each attempt has a client of its own. One that reconnects by itself sends all that it holds
again, the message that made the broker hang up included, and so never recovers.
"""

import math
import ssl
from queue import SimpleQueue
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion

from vsense.bridges.broker import Broker

_UNSUPPORTED_VERSION = 0x84  # a reason code of MQTT 5
_WINDOW = 200  # messages in flight, unless the broker allows fewer
# OpenSSL's errors from X509_V_ERR_INVALID_CA to X509_V_ERR_CA_CERT_MISSING_KEY_USAGE, which are
# about a certificate's extensions. Python checks them from 3.13 on, with VERIFY_X509_STRICT.
_STRICT_X509_ERRORS = range(79, 93)


class Accepted(NamedTuple):
    window: int  # messages that may be in flight
    largest: float  # bytes in a packet


class Answer(NamedTuple):
    message_id: int
    refusal: str  # empty if the broker took the message


class Ended(NamedTuple):
    cause: str  # empty if none is known
    needs_version_3: bool


class Connection(Client):
    """Connects at once. `news` gets any `Accepted` and `Answer`s, and at last one `Ended`.

    `will` has the arguments of paho's `will_set`. Only MQTT 5 says why a message is refused, so
    `version_3` (3.1.1) is for brokers that have nothing newer.
    """

    def __init__(self, broker: Broker, name: str, will: dict[str, Any], version_3: bool) -> None:
        protocol = MQTTProtocolVersion.MQTTv311 if version_3 else MQTTProtocolVersion.MQTTv5
        super().__init__(
            CallbackAPIVersion.VERSION2, name, protocol=protocol, reconnect_on_failure=False
        )
        self.news: SimpleQueue[Accepted | Answer | Ended] = SimpleQueue()
        self.ending = Ended("", needs_version_3=False)
        if broker.username:
            self.username_pw_set(broker.username, broker.password)
        if broker.tls:
            self.tls_set_context(broker.tls)
        self.will_set(**will)
        self.max_inflight_messages_set(0)  # the caller's window is the limit, and keeps the order
        # Functions, since bound methods would make a cycle that keeps the sockets open.
        self.on_connect = _on_connect
        self.on_publish = _on_publish
        self.connect_async(broker.host, broker.port, broker.keepalive)
        self.loop_start()

    def loop_forever(
        self, timeout: float = 1.0, retry_first_connection: bool = False
    ) -> MQTTErrorCode:
        """What paho's thread runs. However that ends, the caller hears of it."""
        try:
            super().loop_forever(timeout, retry_first_connection=False)
        except Exception as error:  # paho also raises on an answer that it does not know
            self.ending = self.ending._replace(cause=self.ending.cause or _explain(error))
        self.news.put(self.ending)
        return MQTTErrorCode.MQTT_ERR_SUCCESS


def _on_connect(client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
    if reason.is_failure:
        client.ending = Ended(f"it refuses us: {reason}", reason.value == _UNSUPPORTED_VERSION)
        return
    window = min(getattr(properties, "ReceiveMaximum", _WINDOW), _WINDOW)
    client.news.put(Accepted(window, getattr(properties, "MaximumPacketSize", math.inf)))


def _on_publish(client: Any, _: Any, message_id: int, reason: Any, properties: Any) -> None:
    client.news.put(Answer(message_id, str(reason) if reason.is_failure else ""))


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _STRICT_X509_ERRORS:
        return (
            f"certificate verify failed: {error.verify_message}. Python 3.13 and later require "
            "the extensions of RFC 5280, which the recipe in Mosquitto's manual leaves out. "
            'Make the certificates as in docs/fleets.md, under "Certificates"'
        )
    return str(error)

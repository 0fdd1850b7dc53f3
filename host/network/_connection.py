"""A connection to the broker that keeps coming back, served by a thread of its own."""

import ssl
import threading
from collections.abc import Callable, Sequence
from typing import Any, Self

from paho.mqtt.client import MQTT_ERR_SUCCESS, Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from prach.host.network._address import PASSWORD_VARIABLE, Address
from prach.host.network._messages import Message, decoded
from prach.model.errors import InputError

_KEEPALIVE_S = 10  # a link that has died without a word is noticed in twice this time
_CONNECT_S = 5.0
_FIRST_ANSWER_S = 1.0  # a wrong password shows by then, and a dead link must not hold up the radio
_RETRY_S = 0.5
_TICK_S = 0.05
_MOST_QUEUED = 100  # the log is the queue


class Connection:
    """Subclasses say what happens on a message and at each tick, both in the thread."""

    def __init__(
        self,
        address: Address,
        topics: Sequence[str],
        note: Callable[[str], None],
        session: str = "",
    ) -> None:
        """With a `session`, the broker keeps what comes while this client is away."""
        self.address, self.note = address, note
        self.is_connected = False
        self.error: Exception | None = None  # what has ended the thread
        self._topics, self._trouble, self._refusal = topics, "", ""
        self._told: set[str] = set()
        self._answered, self._ending = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="broker", daemon=True)
        self._client = client = Client(CallbackAPIVersion.VERSION2, session, not session)
        client.connect_timeout = _CONNECT_S
        client.max_queued_messages_set(_MOST_QUEUED)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        if address.user:
            client.username_pw_set(address.user, address.password)
        if address.uses_tls:
            client.tls_set_context(_tls_context(address))
        elif address.password and address.host not in ("localhost", "127.0.0.1", "::1"):
            note("warning: the password travels in the clear; mqtts:// would encrypt it")

    def __enter__(self) -> Self:
        self._thread.start()
        self._answered.wait(_FIRST_ANSWER_S)
        if refusal := self._refusal:
            self._stop()
            raise InputError(refusal)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop()

    def connected(self) -> None:
        """The topics have just been asked for."""

    def received(self, kind: str, message: Message) -> None:
        """`kind` is the level of the topic before the station's name."""

    def tick(self) -> None:
        """Twenty times a second or more, while there is a connection."""

    def send(self, topic: str, message: Message, qos: int = 0) -> None:
        self._client.publish(topic, message.encoded(), qos)

    def warn_once(self, text: str) -> None:
        if text not in self._told and len(self._told) < _MOST_QUEUED:
            self._told.add(text)
            self.note(f"warning: {text}")

    def _stop(self) -> None:
        self._ending.set()
        self._thread.join(_CONNECT_S)

    def _run(self) -> None:
        try:
            while not self._ending.is_set():
                self._serve()
                self._ending.wait(_RETRY_S)
        except Exception as error:  # such as a full disk; the owner raises it
            self.error, self.is_connected = error, False

    def _serve(self) -> None:
        client, address = self._client, self.address
        try:
            client.connect(address.host, address.port, _KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            self._refusal = (
                f"the certificate of {address} is not trusted ({error.verify_message}); "
                "name its authority's with ?ca=FILE"
            )
            self._tell(self._refusal)
            return
        except OSError as error:
            self._tell(f"cannot reach {address} ({error.strerror or error})")
            return
        while not self._ending.is_set() and client.loop(_TICK_S) == MQTT_ERR_SUCCESS:
            if self.is_connected:
                self.tick()
        was_connected, self.is_connected = self.is_connected, False
        if self._ending.is_set():
            client.disconnect()
        elif was_connected:
            self._tell(f"lost {address}")
        else:
            self._tell(self._refusal or f"{address} hung up; does it want mqtts:// or a cert?")

    def _tell(self, trouble: str) -> None:
        """Once for each outage. A refusal at the start is raised instead."""
        is_raised = self._refusal and not self._answered.is_set()
        if not is_raised and (not self._trouble or self._refusal not in self._trouble):
            self._trouble = trouble
            self.note(f"warning: {trouble}; trying again")
        self._answered.set()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = (
                f"{self.address} refuses us ({reason}); check the USER@ in its address, "
                f"and the password in {PASSWORD_VARIABLE}"
            )
            return
        client.subscribe([(topic, 1) for topic in self._topics])
        if self._trouble:
            self.note(f"Connected to {self.address}")
        self.is_connected, self._trouble, self._refusal = True, "", ""
        self._answered.set()
        self.connected()

    def _on_message(self, _: Client, __: Any, packet: MQTTMessage) -> None:
        kind = packet.topic.removeprefix(f"{self.address.topic}/").partition("/")[0]
        try:
            message = decoded(bytes(packet.payload))
        except InputError as error:
            self.warn_once(f"ignored a message on {packet.topic[:200]!r}: {error}")
        else:
            self.received(kind, message)


def _tls_context(address: Address) -> ssl.SSLContext:
    files = address.files
    try:
        context = ssl.create_default_context(cafile=files.get("ca"))
        if "cert" in files:
            context.load_cert_chain(files["cert"], files.get("key"), password="")
    except ssl.SSLError as error:
        raise InputError(
            f"the broker's ca, cert and key must be PEM files with no passphrase ({error.reason})"
        ) from error
    return context

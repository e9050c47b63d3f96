"""Topics on an MQTT broker, through paho: each message once, through any break."""

import secrets
import threading
import time
from typing import Any, NamedTuple, Self

from tapwise.recordings.extras import library
from tapwise.recordings.sources.address import Address
from tapwise.recordings.sources.feed import Losses, Notify
from tapwise.recordings.sources.inbox import Inbox
from tapwise.recordings.table import Notice, RecordingError, quoted

_KEEPALIVE_S = 5  # a link that died in silence is noticed within twice this
_RETRY_S = (0.25, 4.0)  # the first wait, and the longest
# Longer suits a slow broker, and delays the news of an absent one.
_ANSWER_S = 10.0
_LONGEST_MESSAGE = 1 << 20


class Message(NamedTuple):
    topic: str
    payload: bytes
    arrived_s: float  # on the monotonic clock
    retained: bool  # from before the subscription


class Subscription:
    def __init__(self, address: Address, topics: list[str], losses: Losses, notify: Notify) -> None:
        for topic in topics:
            if not topic or {"+", "#", "\0"} & set(topic):
                raise RecordingError(
                    "bad_option",
                    f"{quoted(topic)} is not one topic. A wildcard could mix several instruments' samples",
                )
        mqtt = library("paho.mqtt.client", "MQTT")
        self.inbox: Inbox[Message] = Inbox(str(address), losses, notify)
        self._address, self._topics = address, list(dict.fromkeys(topics))
        self._answered = threading.Event()
        self._refusal = ""
        self._subscribed = self._closing = False
        # A clean session: one that the broker kept would repeat messages, and outlive the command.
        client = self._client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2,
            f"tapwise{secrets.token_hex(6)}",
            transport="websockets" if address.over_websocket else "tcp",
        )
        if address.over_websocket and address.path:
            client.ws_set_options(f"/{address.path}")
        if address.over_tls:
            client.tls_set()
        if address.user:
            client.username_pw_set(address.user, address.password)
        client.reconnect_delay_set(*_RETRY_S)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect

    def __enter__(self) -> Self:
        address = self._address
        try:
            self._client.connect(address.host, address.port, _KEEPALIVE_S)
        except OSError as error:
            raise RecordingError("no_broker", f"cannot reach {address}: {error.strerror or error}") from None
        self._client.loop_start()
        self._answered.wait(_ANSWER_S)
        if not self._subscribed:
            self.__exit__()
            cause = self._refusal or "does not answer as an MQTT broker does. Check the scheme and the port"
            raise RecordingError("no_broker", f"{address} {cause}")
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()
        self.inbox.close()

    def _on_connect(self, client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if not reason.is_failure:
            client.subscribe([(topic, 1) for topic in self._topics])
        else:
            hint = "" if str(reason) == "Server unavailable" else ". Check the user and the password"
            self._refuse(f"refused the connection: {str(reason).lower()}{hint}")

    def _on_subscribe(self, client: Any, _: Any, number: int, reasons: list[Any], properties: Any) -> None:
        refused = [topic for topic, reason in zip(self._topics, reasons, strict=False) if reason.is_failure]
        if refused:
            cause = f"does not let this user read {quoted(refused[0])}"
            self.inbox.fail(RecordingError("no_broker", f"{self._address} {cause}"))
            self._refusal = cause
            self._answered.set()
            return
        self._subscribed = True
        self.inbox.came_back()
        self._answered.set()

    def _refuse(self, cause: str) -> None:
        """Final at the start. Later, the broker may only be starting up, and is tried again."""
        if self._subscribed and cause != self._refusal:
            self.inbox.notify(Notice("link_refused", f"{self._address} {cause}. Still trying."))
        self._refusal = cause
        self._answered.set()

    def _on_message(self, client: Any, _: Any, message: Any) -> None:
        if len(message.payload) > _LONGEST_MESSAGE:
            self.inbox.spoil()
            return
        arrived = Message(message.topic, message.payload, time.monotonic(), bool(message.retain))
        self.inbox.put(arrived, len(message.payload) + 2 * len(message.topic) + 200, not message.retain)

    def _on_disconnect(self, *_: Any) -> None:
        if self._subscribed and not self._closing:
            self.inbox.went_away("the connection broke")
        self._answered.set()

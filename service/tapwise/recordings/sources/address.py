"""An MQTT broker's URL. No message here repeats it, since it may hold a password."""

import os
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from tapwise.recordings.table import RecordingError

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_SYNONYMS = {"tcp": "mqtt", "ssl": "mqtts"}
_FORM = "mqtt://USER:PASSWORD@HOST:PORT/TOPIC, of which only the host is needed"


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    path: str  # a topic; over WebSocket, the socket's path
    user: str | None = field(repr=False)
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> "Address":
        scheme, _, rest = (url if "://" in url else f"mqtt://{url}").partition("://")
        scheme = _SYNONYMS.get(scheme.lower(), scheme.lower())
        if scheme not in _PORTS:
            raise _bad("begins with mqtt://, mqtts://, ws:// or wss://")
        login, _, rest = rest.rpartition("@")
        if "/" in login:
            raise _bad("needs %2F for a / in the password, and %40 for an @ in the topic")
        if "?" in rest:
            raise _bad(f"takes no query. It reads {_FORM}")
        place, _, path = rest.partition("/")
        try:
            parts = urlsplit(f"//{place}")
            host, port = parts.hostname, parts.port
            (host or "").encode("idna")
        except ValueError:
            host = port = None
        if not host or port == 0:
            raise _bad(f"has no proper host and port. It reads {_FORM}")
        user, _, password = login.partition(":")
        return cls(
            scheme,
            host,
            port or _PORTS[scheme],
            unquote(path),
            unquote(user) or os.environ.get("TAPWISE_MQTT_USER"),
            unquote(password) or os.environ.get("TAPWISE_MQTT_PASSWORD"),
        )

    @property
    def over_websocket(self) -> bool:
        return self.scheme.startswith("ws")

    @property
    def over_tls(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    @property
    def topic(self) -> str:
        return "" if self.over_websocket else self.path

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def _bad(cause: str) -> RecordingError:
    return RecordingError("bad_option", f"the URL of --mqtt {cause}")

"""The server's settings. Each field is a flag of `tapwise serve`, so this module stays light."""

import ipaddress
import os
from dataclasses import dataclass, field

from tapwise.sessions.limits import Limits, setting


@dataclass(frozen=True)
class ServerSettings:
    host: str = setting("127.0.0.1", "Address to listen on. Beyond loopback it needs a token, or --no-auth.")
    port: int = setting(8000, "Port to listen on; 0 picks a free one.")
    store: str | None = setting(
        None, "memory, an SQLite file, or redis://…. Default: a file in your data folder."
    )
    token: str | None = setting(
        None, "Bearer token that guards the API. Prefer the variable: flags show in ps."
    )
    metrics_token: str | None = setting(None, "A second token, which opens /metrics alone.")
    no_auth: bool = setting(False, "Listen beyond loopback with no token.")
    allowed_origins: str = setting("", "Other sites whose pages may use the API, separated by commas.")
    allowed_hosts: str = setting(
        "", "Names by which a server with no token may be reached, separated by commas."
    )
    tls_cert: str | None = setting(None, "Certificate file (PEM): serve HTTPS and WSS.")
    tls_key: str | None = setting(None, "Its private key, unless that is in the same file.")
    session_metrics: int = setting(0, "Give /metrics gauges for each session, up to this many.")
    log_format: str = setting("plain", "plain or json.")
    log_level: str = setting("info", "debug (which logs requests too), info, warning or error.")
    limits: Limits = field(default_factory=Limits)

    @property
    def origins(self) -> list[str]:
        return [origin.rstrip("/") for origin in _items(self.allowed_origins)]

    @property
    def hosts(self) -> list[str]:
        return _items(self.allowed_hosts)


def ignore_service_link() -> None:
    """Kubernetes sets TAPWISE_PORT=tcp://… in every pod beside a Service named tapwise."""
    if "://" in os.environ.get("TAPWISE_PORT", ""):
        del os.environ["TAPWISE_PORT"]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _items(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()

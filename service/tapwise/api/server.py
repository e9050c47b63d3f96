"""Running the app: as the process's main job, or on a thread beside a command."""

import logging
import math
import signal
import socket
import ssl
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace

import uvicorn

from tapwise.sessions.errors import Refusal
from tapwise.sessions.kernels import Kernels
from tapwise.sessions.manager import Manager
from tapwise.store import open_store

from . import logs, memory, process, transport
from .app import create_app
from .settings import ServerSettings, is_loopback

_log = logging.getLogger("tapwise.server")
_GRACE_S = 5
_KEEP_ALIVE_S = 30  # longer than clients keep a connection, so that they never reuse one as it closes


class _Server(uvicorn.Server):
    def __init__(self, settings: ServerSettings) -> None:
        """Everything that can be refused is tried here, before the port opens."""
        _check(settings)
        limits = replace(settings.limits, max_memory_bytes=memory.budget(settings.limits.max_memory_bytes))
        with ExitStack() as undo:
            self.store = open_store(settings.store)
            undo.callback(self.store.close)
            self.listener = undo.enter_context(_bind(settings.host, settings.port))
            self.manager = Manager(self.store, limits, Kernels(memory.budget(sys.maxsize)))
            http, ws = transport.protocols(limits)
            config = uvicorn.Config(
                create_app(settings, self.manager),
                http=http,
                ws=ws,
                ws_max_size=settings.limits.max_frame_bytes,
                ws_ping_timeout=None,
                ws_per_message_deflate=False,
                timeout_keep_alive=_KEEP_ALIVE_S,
                timeout_graceful_shutdown=_GRACE_S,
                ssl_certfile=settings.tls_cert,
                ssl_keyfile=settings.tls_key,
                log_config=None,
                access_log=settings.log_level == "debug",
                server_header=False,
            )
            try:
                config.load()
            except (ssl.SSLError, OSError) as error:
                raise Refusal("bad_setting", f"cannot load --tls-cert and --tls-key: {error}") from None
            undo.pop_all()
        super().__init__(config)
        host, port = self.listener.getsockname()[:2]
        self.url = f"http{'s' if settings.tls_cert else ''}://{f'[{host}]' if ':' in host else host}:{port}"

    async def main_loop(self) -> None:
        _log.info("Listening on %s, with sessions in %s", self.url, self.store.name)
        await super().main_loop()
        _log.info("Stopping")


def serve(settings: ServerSettings) -> None:
    """Until SIGTERM or Ctrl-C."""
    server = _Server(settings)
    logs.configure(settings.log_format, settings.log_level)
    if (allowed := server.manager.limits.max_memory_bytes) < settings.limits.max_memory_bytes:
        _log.info("The limit on this process's memory leaves %d MB for filters", allowed >> 20)
    server.manager.kernels.warm_up()
    process.prepare(settings.limits.max_sockets + settings.limits.max_connections)
    for number in (signal.SIGINT, signal.SIGTERM):
        # Uvicorn raises the signal again after a graceful stop, which would read as a failure.
        signal.signal(number, server.handle_exit)
    server.run([server.listener])
    if count := server.manager.left_unstored:
        _log.error(
            "The last checkpoint of %d session(s) failed; their producers must resume and replay", count
        )
        sys.exit(1)


@contextmanager
def serve_in_background(port: int = 0) -> Iterator[str]:
    """The URL of a private server, on loopback and in memory. Kernels load as they are first used."""
    server = _Server(ServerSettings(port=port, store="memory"))
    thread = threading.Thread(target=server.run, args=([server.listener],), name="server", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise Refusal("not_started", "the server did not start")
            time.sleep(0.005)
        yield server.url
    finally:
        server.should_exit = True
        thread.join(2 * _GRACE_S)


def _check(settings: ServerSettings) -> None:
    faults = {
        f"{settings.host} is open to the whole network: set TAPWISE_TOKEN, or pass --no-auth": (
            not (is_loopback(settings.host) or settings.token or settings.no_auth)
        ),
        "TAPWISE_TOKEN must be printable ASCII with no spaces": not _is_token(settings.token),
        "TAPWISE_METRICS_TOKEN must be printable ASCII with no spaces": not _is_token(settings.metrics_token),
        "TAPWISE_METRICS_TOKEN must differ from TAPWISE_TOKEN, or it would open everything": (
            settings.token and settings.token == settings.metrics_token
        ),
        "--port must be from 0 to 65535": not 0 <= settings.port <= 65535,
        "--session-metrics must be 0 or more": settings.session_metrics < 0,
        "--tls-key needs --tls-cert": settings.tls_key and not settings.tls_cert,
        f"--log-format must be one of {', '.join(logs.FORMATS)}": settings.log_format not in logs.FORMATS,
        f"--log-level must be one of {', '.join(logs.LEVELS)}": settings.log_level not in logs.LEVELS,
        "each of --allowed-origins reads like https://lab.example:8443": any(
            "://" not in origin and origin != "*" for origin in settings.origins
        ),
    } | {
        f"--{name.replace('_', '-')} must be a number above 0": not 0 < value < math.inf
        for name, value in asdict(settings.limits).items()
    }
    for detail, found in faults.items():
        if found:
            raise Refusal("bad_setting", detail)


def _is_token(text: str | None) -> bool:
    return all(" " < c <= "~" for c in text or "")


def _bind(host: str, port: int) -> socket.socket:
    """A socket that holds the port, but does not listen yet."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    if sys.platform != "win32":  # where the option would let two servers share a port
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise Refusal("cannot_listen", f"cannot listen on {host} port {port}: {error.strerror}") from None
    return listener

"""What the sync and async drivers share about the `websockets` library."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from websockets.exceptions import ConnectionClosed, WebSocketException

from ._protocol import Broken
from ._rest import Endpoint

BLOCK_SIZE = 4096
BUFFER_BYTES = 64 << 20
RETRY_FOR_S = 60.0
FLUSH_TIMEOUT_S = 10.0
# A change waits this long for the session's own stream to finish moving to another replica.
CHANGE_RETRY_WAITS_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.0, 1.0, 1.0)

# The library logs a traceback for some ordinary breaks. A stream mends those, so by default they stay quiet.
_log = logging.getLogger("tapwise_client.socket")
_log.addHandler(logging.NullHandler())


def options(endpoint: Endpoint) -> dict[str, Any]:
    return ({"ssl": endpoint.tls} if endpoint.tls else {}) | {
        "additional_headers": endpoint.headers,
        "proxy": None if endpoint.direct else True,
        "logger": _log,
        "compression": None,
        "max_size": None,
        # Room for every answer of the send-ahead window: a reader that paused would deadlock the sender.
        "max_queue": 64,
        # Pings queue behind data. A dead server shows as an answer that is overdue.
        "ping_interval": None,
        "open_timeout": min(endpoint.timeout, 10.0),
        "close_timeout": 1.0,
    }


@contextmanager
def breaks() -> Iterator[None]:
    """Turn each way in which a socket fails into `Broken`."""
    try:
        yield
    except ConnectionClosed as closed:
        if closed.rcvd is None:
            raise Broken("the connection was cut") from None
        reason = closed.rcvd.reason or f"the server closed the socket with code {closed.rcvd.code}"
        raise Broken(reason, closed.rcvd.code) from None
    except TimeoutError:
        raise Broken("the server did not answer in time") from None
    except (OSError, EOFError, WebSocketException) as error:
        raise Broken(f"cannot open the socket: {error}") from None

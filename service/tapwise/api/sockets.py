"""What the two kinds of socket share: a place under the limit, and a close that says why."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.websockets import WebSocket, WebSocketDisconnect

from tapwise.sessions.errors import Refusal, out_of_memory
from tapwise.sessions.manager import Manager

from . import problems


@asynccontextmanager
async def admitted(socket: WebSocket) -> AsyncIterator[Manager]:
    manager: Manager = socket.app.state.manager
    manager.meter.sockets += 1
    try:
        yield manager
    except problems.REFUSALS as refusal:
        await problems.close(socket, refusal)
    except MemoryError:
        await problems.close(socket, out_of_memory())
    except (WebSocketDisconnect, OSError):
        pass  # the peer has gone
    finally:
        manager.meter.sockets -= 1


def check_room(manager: Manager) -> None:
    if manager.meter.sockets > manager.limits.max_sockets:
        raise Refusal("over_limit", f"this server has its limit of {manager.limits.max_sockets} open sockets")

"""The application, put together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import WebSocketRoute

from tapwise.sessions import upkeep
from tapwise.sessions.manager import Manager

from . import operation, pacing, problems, routes
from .gate import Gate
from .pages import mount_pages
from .settings import ServerSettings
from .stream import Producers
from .watch import Watchers

_DESCRIPTION = """
Create a session, then send it blocks of an input `x` and a measured output `d`: one at a time to
`/v1/sessions/{id}/blocks`, or as a stream on the WebSocket `/v1/sessions/{id}/stream`.
The WebSocket `/v1/sessions/{id}/watch` pushes snapshots.
"""


def create_app(settings: ServerSettings, manager: Manager) -> FastAPI:
    """The app closes `manager` when it stops."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        tending = asyncio.gather(upkeep.run(manager), pacing.run(manager))
        yield
        tending.cancel()
        await asyncio.gather(tending, return_exceptions=True)
        await manager.close()

    app = FastAPI(
        title="Tapwise",
        version=version("tapwise"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
    )
    app.state.manager, app.state.settings = manager, settings
    app.router.routes += [
        WebSocketRoute("/v1/sessions/{id}/stream", Producers()),
        WebSocketRoute("/v1/sessions/{id}/watch", Watchers().watch),
    ]
    app.include_router(routes.router)
    app.include_router(operation.router)
    mount_pages(app)
    problems.install(app)
    app.add_middleware(Gate, settings=settings, manager=manager)
    if settings.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.origins,
            allow_methods=["*"],
            allow_headers=["Authorization", "Content-Type"],
            expose_headers=["Location", "Retry-After"],
        )
    return app

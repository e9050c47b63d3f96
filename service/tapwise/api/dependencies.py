"""What routes ask for by their arguments' types."""

from typing import Annotated

from fastapi import Depends, Request

from tapwise.sessions.manager import Manager
from tapwise.sessions.session import Session


async def _manager(request: Request) -> Manager:
    return request.app.state.manager


Sessions = Annotated[Manager, Depends(_manager)]


async def _session(id: str, sessions: Sessions, request: Request) -> Session:
    session = await sessions.get(id)
    session.require_grant(request.state.access.token)
    return session


Current = Annotated[Session, Depends(_session)]

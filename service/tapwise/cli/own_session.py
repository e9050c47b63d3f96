"""A command's session, from its creation to its removal."""

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tapwise.cli.output import CommandError, err, printable
from tapwise.recordings import Notice
from tapwise_client import Client, Session, TapwiseError

# If the command is killed before it can delete its session, the server does so after this long.
_ORPHAN_LIFETIME_S = 3600
_NAME_CHARACTERS = 120
_REMEDIES = (
    (r'Create the session with delay (\d+), or with delay "auto"', r"Pass --delay \1, or --delay auto"),
    (r"Create the session with remove_dc on", "Pass --remove-dc"),
    (r"Create the session with more taps: try", "Pass more: try --taps"),
    (r'create the session with algorithm "rls"', "pass --algorithm rls"),
)


@contextmanager
def open_session(
    client: Client, name: str, settings: dict[str, Any], *, keep: bool, existing: str | None = None
) -> Iterator[Session]:
    """A new session, deleted afterwards unless it is to be kept; or an existing one, left as it is."""
    if existing:
        yield client.session(existing)
        return
    lifetime = None if keep else _ORPHAN_LIFETIME_S
    session = client.create_session(name=printable(name)[:_NAME_CHARACTERS], lifetime_s=lifetime, **settings)
    try:
        with _terminate_as_interrupt():
            yield session
    finally:
        if keep:
            err.print(f"Kept session {session.id} on {client.url}")
        else:
            with suppress(TapwiseError):
                session.delete()


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def refuse_settings_for(existing: str | None, settings: dict[str, Any]) -> None:
    if existing and settings:
        raise CommandError(f"--session keeps that session's own settings; leave out {', '.join(settings)}")


def session_warnings(session: Session) -> list[Notice]:
    return [
        Notice(warning["code"], _with_flags(warning["detail"])) for warning in session.refresh()["warnings"]
    ]


def _with_flags(detail: str) -> str:
    """A remedy in the words of a command, which makes its own session."""
    for pattern, flags in _REMEDIES:
        detail = re.sub(pattern, flags, detail)
    return detail


def warn(notice: Notice, lead: str = "Warning") -> None:
    err.print(f"{lead}: {printable(notice.detail)}", style="yellow")

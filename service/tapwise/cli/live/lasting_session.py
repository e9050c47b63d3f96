"""An instrument's session, which stays on the server and is taken up again by its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import isclose
from typing import Any

from tapwise.cli.output import err, printable
from tapwise_client import Client, Session

_NAME_CHARACTERS = 256


@contextmanager
def lasting_session(
    client: Client, name: str, settings: dict[str, Any], rates_within: float
) -> Iterator[Session]:
    """The newest of that name whose settings agree, or else a new one."""
    name = printable(name)[:_NAME_CHARACTERS]
    namesakes = [session for session in client.sessions() if session.info.get("name") == name]
    namesakes.sort(key=lambda session: session.info["created_at"], reverse=True)
    session = next((s for s in namesakes if not _differences(s.info, settings, rates_within)), None)
    if session:
        err.print(f'Going on with the session "{name}", which has {session.info["position"]} samples.')
    else:
        if namesakes:
            changed = ", ".join(_differences(namesakes[0].info, settings, rates_within))
            err.print(f'The session "{name}" has other settings ({changed}). It stays, beside a new one.')
        session = client.create_session(name=name, **settings)
    try:
        yield session
    finally:
        err.print(f"Kept session {session.id} on {client.url}")


def _differences(info: dict[str, Any], settings: dict[str, Any], rates_within: float) -> list[str]:
    def agrees(name: str, wanted: Any) -> bool:
        held = info.get(name)
        if name == "sample_rate" and held and wanted:
            return isclose(held, wanted, rel_tol=rates_within)
        return wanted.items() <= (held or {}).items() if name == "params" else bool(held == wanted)

    return [name for name, wanted in settings.items() if not agrees(name, wanted)]

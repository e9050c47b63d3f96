"""Small named documents beside a session's row: format 3's notes.

They are written with the row, under its epoch.
"""

import logging
from typing import Any

from tapwise.store import StoreError, envelope
from tapwise.store.gateway import Gateway

_log = logging.getLogger("tapwise.sessions")
Note = tuple[dict[str, Any], envelope.Arrays]


class Notes:
    def __init__(self, session_id: str, gateway: Gateway) -> None:
        self._id, self._gateway = session_id, gateway
        self.unsaved: dict[str, bytes | None] = {}  # None deletes

    def put(self, name: str, document: dict[str, Any], arrays: envelope.Arrays | None = None) -> None:
        self.unsaved[name] = envelope.seal(document, arrays)

    def delete(self, name: str) -> None:
        self.unsaved[name] = None

    def saved(self, written: dict[str, bytes | None]) -> None:
        for name, data in written.items():
            if name in self.unsaved and self.unsaved[name] is data:
                del self.unsaved[name]

    async def read(self, prefix: str) -> dict[str, Note]:
        """All whose names begin so. One that is damaged is passed over, as it must not hide the rest."""
        waiting = dict(self.unsaved)  # they may be stored, and gone from here, while the store is read
        stored = await self._gateway.call(self._gateway.store.notes, self._id, prefix)
        found = stored | {
            name: data for name, data in (waiting | self.unsaved).items() if name.startswith(prefix)
        }
        return await self._gateway.call(_unsealed, self._id, found)

    async def get(self, name: str) -> Note | None:
        return (await self.read(name)).get(name)


def _unsealed(session_id: str, found: dict[str, bytes | None]) -> dict[str, Note]:
    notes = {}
    for name, data in found.items():
        try:
            if data is not None:
                notes[name] = envelope.unseal(data)
        except StoreError as error:
            _log.warning("The note %s of session %s is passed over: %s", name, session_id, error)
    return notes

"""A session's events, statistics and past models.

Each kind is a ring of notes, which bounds it and thins it.
"""

import math
import zlib
from typing import Any, NamedTuple, get_args

import numpy as np

from ..notes import Note, Notes
from .status import Health

Json = dict[str, Any]
_HOUR, _DAY = 3600, 86_400


class _Tier(NamedTuple):
    step_s: int
    places: int

    def name(self, kind: str, moment: float) -> str:
        return f"{kind}/{self.step_s}/{int(moment // self.step_s) % self.places}."


# An hour, a day and a month. Finer steps show more of the past, and take more of the store.
_STATISTICS = (_Tier(10, 360), _Tier(300, 288), _Tier(_HOUR, 32 * 24))
_MODELS = (_Tier(300, 12), _Tier(_HOUR, 24), _Tier(_DAY, 32))
# Warnings that come and go have a ring of their own, so that they never push out a change.
_EVENTS = {"system": 250, "signals": 750}
_EVENT_MODELS = 24
_LONGEST_DETAIL = 500
_LARGEST_MODEL_BYTES = 256 << 10
_URGENCY = get_args(Health)


class Chronicle:
    """`book` is what it must know to go on writing. The caller stores that."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self.book: Json = {"system": 0, "signals": 0, "event_models": 0, "models": {}}
        self._means: dict[_Tier, tuple[int, Json, dict[str, int]]] = {}

    # Events

    def tell(self, kind: str, moment: float, position: int, detail: str, code: str | None = None) -> None:
        ring, book = "system" if kind in ("baseline", "changed") else "signals", self.book
        book[ring] += 1
        event = {"id": book["system"] + book["signals"], "kind": kind, "time": moment, "position": position}
        event |= {"detail": detail[:_LONGEST_DETAIL], "code": code}
        self._notes.put(f"event/{ring}/{book[ring] % _EVENTS[ring]}.", event)

    async def events(self, after: int) -> list[Json]:
        found = (event for event, _ in (await self._notes.read("event/")).values() if event["id"] > after)
        return sorted(found, key=lambda event: event["id"])

    # Statistics

    def add_point(self, point: Json, write: bool) -> None:
        """Each tier keeps the means of its step, with its latest time and position and its worst health."""
        for tier in _STATISTICS:
            step, mean, counts = self._means.get(tier, (-1, {}, {}))
            if step != (now := int(point["time"] // tier.step_s)):
                if mean and tier is _STATISTICS[0]:
                    write = True
                mean, counts = {}, {}
                self._means[tier] = now, mean, counts
            for name, value in point.items():
                if name == "health":
                    mean[name] = min(value, mean.get(name, "ok"), key=_URGENCY.index)
                elif name in ("time", "position") or mean.get(name) is None:
                    mean[name], counts[name] = value, 1
                elif value is not None:
                    counts[name] += 1
                    mean[name] += (value - mean[name]) / counts[name]
            if write:
                self._notes.put(tier.name("stats", point["time"]), mean)

    async def points(self, since: float, until: float, latest: list[Json]) -> list[Json]:
        """The finest that are kept of each time. `latest` are finer still."""
        notes = await self._notes.read("stats/")
        newest = max((point["time"] for point, _ in notes.values()), default=0.0)
        found, before = [*latest], latest[0]["time"] if latest else math.inf
        for tier in _STATISTICS:
            oldest = (newest // tier.step_s - tier.places + 1) * tier.step_s
            own = (point for name, (point, _) in notes.items() if name.startswith(f"stats/{tier.step_s}/"))
            found += [point for point in own if oldest <= point["time"] < before]
            before = min(before, oldest)
        return sorted((point for point in found if since <= point["time"] <= until), key=lambda p: p["time"])

    # Models

    def wants_model(self, moment: float) -> bool:
        return bool(self._free_places(moment))

    def keep_model(self, moment: float, position: int, text: bytes) -> None:
        """As the first of its five minutes, its hour or its day, if it is."""
        if not (names := self._free_places(moment)):
            return
        content = as_content(text)
        if content["model"].nbytes <= _LARGEST_MODEL_BYTES:
            for name in names:
                self._put_model(name, moment, position, content)

    def keep_turning_point(self, moment: float, position: int, content: dict[str, np.ndarray]) -> str:
        """The model at an event, or the samples that it is fitted to when first it is wanted.

        Returns its name.
        """
        self.book["event_models"] += 1
        name = f"model/event/{self.book['event_models'] % _EVENT_MODELS}."
        self._put_model(name, moment, position, content)
        return name

    def model_before(self, moment: float) -> str | None:
        earlier = [(then, name) for name, then in self.book["models"].items() if then <= moment]
        return max(earlier)[1] if earlier else None

    def _free_places(self, moment: float) -> list[str]:
        places = ((tier, tier.name("model", moment)) for tier in _MODELS)
        times = self.book["models"]
        return [name for tier, name in places if times.get(name, 0) // tier.step_s != moment // tier.step_s]

    def _put_model(self, name: str, moment: float, position: int, content: dict[str, np.ndarray]) -> None:
        self.book["models"][name] = moment
        self._notes.put(name, {"time": moment, "position": position}, content)


def as_content(text: bytes) -> dict[str, np.ndarray]:
    return {"model": np.frombuffer(zlib.compress(text, 1), np.uint8)}


def text_of(note: Note) -> bytes | None:
    """A kept model's JSON, or None if the note still holds samples."""
    return zlib.decompress(note[1]["model"].tobytes()) if "model" in note[1] else None

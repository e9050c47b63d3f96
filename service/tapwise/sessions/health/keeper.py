"""Keeps one session's health: feeds its change watch, and notes what that and the checks find."""

import asyncio
import json
import time
import weakref
from collections import defaultdict, deque
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from tapwise.checks.change.watch import News, Watch
from tapwise.store import StoreError

from ..errors import Refusal, Superseded
from ..notes import Note, Notes
from .chronicle import Chronicle, as_content, text_of
from .feed import Feed
from .status import Status

if TYPE_CHECKING:
    from ..session import Session

Json = dict[str, Any]
# No note's name may begin another's.
_BOOK, _REFERENCES, _BASELINE = "book.", "references.", "baseline."
_LONGEST_WORDING_S = 30.0
_MOST_UNTOLD = 8
# A warning that has come this often within that time stays told, until it has been away for as long.
_FLAPS, _FLAPS_S = 4, 600.0
# Between points for the chronicle: detail against writes. And the pause after which the watch takes up what
# waits.
_POINT_S, _PAUSE_S = 2.5, 0.5


class Keeper:
    def __init__(self, session: "Session", stored: Json | None) -> None:
        # In a cycle, an unloaded session's filter would stay in memory until the collector came round.
        self._session: Session = weakref.proxy(session)
        self.status = Status.load(stored)
        self.notes = Notes(session.id, session.context.gateway)
        self.chronicle = Chronicle(self.notes)
        self._feed: Feed | None = None
        self.is_open = False
        self._opening = asyncio.Lock()
        # Warnings that an event has told; changes that wait for their words; the note of the present model.
        self._book: Json = {"warned": [], "untold": [], "present": None, "pinned": False}
        self._references: tuple[object, object] = None, None
        self._wording: asyncio.Task[None] | None = None
        self._flaps: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_FLAPS))
        self._position = session.timeline.filter.position
        self._point_at = 0.0
        self.watches = session.timeline.filter.settings.algorithm != "echo-canceller"

    @property
    def busy(self) -> bool:
        return self._wording is not None or (self._feed is not None and self._feed.busy)

    @property
    def behind(self) -> bool:
        return self._feed is not None and self._feed.behind

    @property
    def expects(self) -> bool:
        """Whether there may yet be a silence to tell of."""
        return self.status.pace.due_at is not None and not self.status.quiet_told

    async def open(self, for_samples: bool = False) -> None:
        """Read what is stored. With `for_samples`, the session's evidence must be open."""
        async with self._opening:
            if not self.is_open:
                if note := await self.notes.get(_BOOK):
                    self._book, self.chronicle.book = note[0]["own"], note[0]["chronicle"]
                self.is_open = True
            if for_samples and self.watches and self._feed is None:
                await self._open_watch()

    def rest(self) -> None:
        if not self.busy:
            self._feed = None

    def close(self) -> None:
        """Whoever loads the session next takes up what was under way."""
        if self._wording is not None:
            self._wording.cancel()
        if self._feed is not None:
            self._feed.stop()
        self._feed = None

    # Samples

    def take(self, position: int, rows: np.ndarray, arrivals: list[float]) -> None:
        if self._feed is not None:
            self._feed.take(position, rows, arrivals)

    async def watched(self) -> None:
        """Wait until the watch has seen the samples so far."""
        self._session.evidence.flush()
        if self._feed is not None:
            await self._feed.caught_up()

    def note_arrival(self) -> None:
        """Of any samples since the last call."""
        session, status = self._session, self.status
        filter = session.timeline.filter
        if (count := filter.position - self._position) <= 0:
            return
        self._position, rate = filter.position, filter.settings.sample_rate
        moment = time.time() - (time.monotonic() - session.sampled_at)
        status.pace.arrived(moment, session.producer is not None, rate and count / rate)
        if status.quiet_told:
            status.quiet_told = False
            self._tell("cleared", moment, "Samples are coming again.", "no_data")
        if not self.watches and filter.position >= (rate or 0):
            status.standing = "ok"

    # By the clock

    def tend(self) -> None:
        """Only for the session's owner, once it is open."""
        session, status, now = self._session, self.status, time.time()
        self.note_arrival()
        if self._feed is not None and time.monotonic() - session.sampled_at > _PAUSE_S:
            self._feed.settle()
        if status.overdue and not status.quiet_told:
            assert status.pace.due_at is not None
            status.quiet_told, usual = True, status.pace.usual_s
            pace = f"; they used to come within {max(usual, 0.1):.2g} s" if 0 < usual < 100 else ""
            detail = f"Samples have stopped{pace}. Check the producer and its network."
            self._tell("no_data", status.pace.due_at, detail, "no_data")
        if session.monitor.warnings or self._book["warned"]:
            self._tell_warnings(now)
        if (status.pace.last_at or 0) > self._point_at and now - self._point_at > _POINT_S:
            point = session.monitor.latest_point()
            if point is not None:
                slow = now - self._point_at > 2 * _POINT_S or session.producer is None
                self.chronicle.add_point(point | {"health": status.health(session.monitor.warnings)}, slow)
                self._point_at = now
                if self.notes.unsaved:
                    session.mark_unsaved()

    async def up_to_date(self) -> None:
        """For a reader of events: all that the samples so far will lead to has been told."""
        await self.open()
        if self._session.owned:
            await self.watched()
            await self._session.refresh_warnings(0.0 if self._session.producer is None else 0.25)
            self._word_soon()
            if self._wording is not None:
                await asyncio.wait([self._wording], timeout=_LONGEST_WORDING_S)
            self.tend()

    # The baseline, and past models

    async def baseline(self) -> Json:
        if self._session.owned:
            await self.watched()
        if (model := await self._model(_BASELINE)) is None:
            why = "it is taken once x has explained d for a while, or with PUT"
            raise Refusal(
                "no_baseline", f"this session has no baseline: {why if self.watches else _NO_WATCH}"
            )
        return model

    async def model_at(self, moment: float) -> Json:
        await self.open()
        name = self.chronicle.model_before(moment)
        if name is None or (model := await self._model(name)) is None:
            raise Refusal("no_model", "no model of this session is kept from that time or before it")
        return model

    async def pin_baseline(self, text: bytes) -> None:
        """That model of the system as it is now. The watch must be open."""
        await self.watched()
        if self._feed is None:
            raise Superseded
        self._feed.watch.take_as_baseline()
        moment, position = time.time(), self._session.timeline.filter.position
        self._set_baseline(
            moment, position, as_content(text), f"A new baseline was taken. {json.loads(text)['summary']}"
        )
        self._book["pinned"] = True
        self._store_watch()

    async def drop_baseline(self, even_pinned: bool) -> None:
        """Another is taken unasked from the samples to come. The watch must be open, if there is one."""
        await self.watched()
        if self._feed is None or (self._book["pinned"] and not even_pinned):
            return
        self._feed.watch.start_afresh(self._session.timeline.filter.position)
        self.notes.delete(_BASELINE)
        self._book["pinned"] = False
        self._store_watch()

    def keep_model(self, position: int, text: bytes) -> None:
        moment = self.status.pace.last_at
        if self.is_open and self._session.owned and moment and self.chronicle.wants_model(moment):
            self.chronicle.keep_model(moment, position, text)
            self._store_book()

    async def _model(self, name: str) -> Json | None:
        if (note := await self.notes.get(name)) is None:
            return None
        return json.loads(await self._text(name, note)) | note[0]

    async def _text(self, name: str, note: Note) -> bytes:
        if (text := text_of(note)) is not None:
            return text
        session, (facts, arrays) = self._session, note
        rate = session.timeline.filter.settings.sample_rate
        text = await session.context.fitter.model_of_samples(
            session.id, facts["position"], arrays["rows"], rate
        )
        if session.owned and not session.dropped and (now := await self.notes.get(name)) and now[0] == facts:
            self.notes.put(name, facts, as_content(text))
            session.mark_unsaved()
        return text

    # What the watch finds

    async def _open_watch(self) -> None:
        session = self._session
        filter, settings = session.timeline.filter, session.timeline.filter.settings
        watch = Watch(settings.inputs, settings.taps, settings.sample_rate, filter.position)
        watch.delay = filter.delay
        if "plan" in self._book:
            references = await self.notes.get(_REFERENCES)
            if references or not self._book["plan"]["usual"]:
                watch.load(self._book["plan"], references[1] if references else {})
        self._references = watch.baseline, watch.present
        self._feed = Feed(watch, session.context.watch_thread, lambda: session.timeline.filter, self._worked)
        if "plan" not in self._book:
            self._book["plan"] = watch.dump()[0]
            self._store_book()
        if (latest := session.evidence.latest(watch.samples_wanted())) is not None:
            self._feed.take(*latest, [])
        self._word_soon()

    def _worked(self, news: list[tuple[News, float]]) -> None:
        for (kind, position, rows), moment in news:
            content = {"rows": rows}
            if kind == "learned":
                if not self._book["pinned"]:
                    detail = f"Changes are now judged against the last {rows.shape[1]:,} samples."
                    self._set_baseline(moment, position, content, detail)
                continue
            before, name = self._book["present"], self.chronicle.keep_turning_point(moment, position, content)
            self._book["present"] = name
            untold = {"kind": kind, "time": moment, "position": position, "before": before, "after": name}
            self._book["untold"] = [*self._book["untold"][1 - _MOST_UNTOLD :], untold]
        self._store_watch()
        self._word_soon()

    def _set_baseline(
        self, moment: float, position: int, content: dict[str, np.ndarray], detail: str
    ) -> None:
        self.notes.put(_BASELINE, {"time": moment, "position": position}, content)
        self._book["present"] = self.chronicle.keep_turning_point(moment, position, content)
        self.chronicle.tell("baseline", moment, position, detail)

    def _word_soon(self) -> None:
        if self._book["untold"] and self._wording is None and not self._session.dropped:
            self._wording = asyncio.create_task(self._word())

    async def _word(self) -> None:
        """An event waits for the two models that it compares, so that it never has to be rewritten."""
        try:
            while self._book["untold"] and not self._session.dropped:
                change = self._book["untold"][0]
                kind, detail = "changed", "the system has changed"
                if change["kind"] == "returned":
                    kind, detail = "cleared", "The system is as it was at its baseline."
                else:
                    with suppress(Refusal, StoreError):  # the change itself must be told all the same
                        detail = await self._compare(change["before"], change["after"]) or detail
                self._book["untold"] = [each for each in self._book["untold"] if each is not change]
                self.chronicle.tell(
                    kind, change["time"], change["position"], detail, "changed" if kind == "cleared" else None
                )
                self._store_book()
        finally:
            self._wording = None

    async def _compare(self, *names: str | None) -> str | None:
        texts = [
            await self._text(name, note) for name in names if name and (note := await self.notes.get(name))
        ]
        return await self._session.context.fitter.difference(*texts) if len(texts) == 2 else None

    def _tell_warnings(self, now: float) -> None:
        warnings, warned = (
            {w["code"]: w["detail"] for w in self._session.monitor.warnings},
            self._book["warned"],
        )
        for code, detail in warnings.items():
            if code not in warned:
                warned.append(code)
                self._flaps[code].append(now)
                self._tell("warning", now, detail, code)
        for code in [code for code in warned if code not in warnings]:
            if len(self._flaps[code]) < _FLAPS or now - self._flaps[code][0] > _FLAPS_S:
                warned.remove(code)
                self._tell("cleared", now, f"The warning {code} has ended.", code)

    def _tell(self, kind: str, moment: float, detail: str, code: str) -> None:
        detail = f"{code}: {detail}" if kind == "warning" else detail
        self.chronicle.tell(kind, moment, self._session.timeline.filter.position, detail, code)
        self._store_book()

    def _store_watch(self) -> None:
        assert self._feed is not None
        watch = self._feed.watch
        self._book["plan"], arrays = watch.dump()
        if self._references != (references := (watch.baseline, watch.present)):
            self._references = references
            self.notes.put(_REFERENCES, {}, arrays)
        self.status.standing = "changed" if watch.changed else "ok" if watch.baseline else "learning"
        self._store_book()

    def _store_book(self) -> None:
        self.notes.put(_BOOK, {"own": self._book, "chronicle": self.chronicle.book})
        if self._session.owned:
            self._session.mark_unsaved()


_NO_WATCH = "an echo's path is expected to move"

"""The source that `pipe`'s flags name: stdin, a serial port or an MQTT broker."""

import re
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tapwise.cli.output import CommandError, err, printable
from tapwise.cli.own_session import warn
from tapwise.recordings import Notice, ReadOptions
from tapwise.recordings.pipes import open_pipe, stdin_chunks, wanted_signals
from tapwise.recordings.raw import sample_type
from tapwise.recordings.selection import select
from tapwise.recordings.sources.address import Address
from tapwise.recordings.sources.broker import Subscription
from tapwise.recordings.sources.feed import Feed, Losses
from tapwise.recordings.sources.messages import message_table
from tapwise.recordings.sources.rows import table_feed
from tapwise.recordings.sources.serial_port import SerialPort
from tapwise.recordings.sources.topics import Topics, split_key

USUAL_BAUD = 115_200
_ROWS_TO_OUTLAST_A_BANNER = 8  # such as a board prints when it starts
_ALWAYS_TOLD, _THEN_EVERY_S = 20, 60.0


@dataclass(frozen=True)
class Choice:
    """Which signals to take from a source, and how."""

    x: Sequence[str]
    d: str | None
    iq: bool
    rate: float | None
    missing: Sequence[float] | None
    reading: ReadOptions


class Source:
    """Standard input."""

    name = "pipe"
    is_instrument = False  # which has no end, and whose session lasts

    def __init__(self, choice: Choice, skip_bad_rows: bool = True) -> None:
        self.losses = Losses()
        self._choice, self._skip_bad_rows = choice, skip_bad_rows
        self._told: Counter[str] = Counter()
        self._last_told = 0.0

    @contextmanager
    def opened(self) -> Iterator[None]:
        if sys.stdin.isatty():
            err.print("Reading rows of x and d from the terminal; Ctrl-D ends.")
        yield

    def feed(self) -> Feed:
        """Waits for as many samples as it takes to know the signals."""
        return self._table_feed(stdin_chunks(), "stdin", self._choice.reading, 1)

    def session_name(self, feed: Feed) -> str:
        """An instrument's is its own for each choice of signals, since it is found again by that."""
        *inputs, measured = (re.sub(r'"(.*?)" \(column \d+\)', r"\1", label) for label in feed.labels)
        return f"{self.name}: {', '.join(inputs)} → {measured}" if self.is_instrument else self.name

    def tell(self, notice: Notice) -> None:
        """A fault that keeps coming is told once a minute, with the losses so far."""
        self._told[notice.code] += 1
        if self._told[notice.code] > _ALWAYS_TOLD:
            if time.monotonic() < self._last_told + _THEN_EVERY_S:
                return
            notice = replace(notice, detail=f"{notice.detail} {self.losses}")
        self._last_told = time.monotonic()
        if notice.code == "link_back":
            err.print(printable(notice.detail))
        else:
            warn(notice)

    def _table_feed(self, chunks: Iterator[bytes], source: str, reading: ReadOptions, rows: int) -> Feed:
        c = self._choice
        selection = open_pipe(
            chunks, c.x, c.d, iq=c.iq, options=reading, missing=c.missing, source=source, fewest_rows=rows
        )
        return table_feed(selection, self.tell, self.losses, skip_bad_rows=self._skip_bad_rows)


class Serial(Source):
    is_instrument = True

    def __init__(self, choice: Choice, port: str, baud: int) -> None:
        super().__init__(choice)
        self.name, self._baud, frame_bytes = port, baud, None
        if raw := choice.reading.raw:
            signals = len(wanted_signals(choice.x, choice.d)) * (2 if choice.iq else 1)
            frame_bytes = sample_type(raw).frame_bytes(choice.reading.channels or signals)
        self._port = SerialPort(port, baud, self.losses, self.tell, frame_bytes)

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self._port:
            err.print(printable(f"Listening to {self.name} at {self._baud} baud; Ctrl-C ends."))
            yield

    def feed(self) -> Feed:
        reading = self._choice.reading
        reading = replace(reading, encoding=reading.encoding or "utf-8")
        return self._table_feed(self._port.chunks(), self.name, reading, _ROWS_TO_OUTLAST_A_BANNER)


class Mqtt(Source):
    is_instrument = True

    def __init__(self, choice: Choice, url: str, topic: str | None) -> None:
        super().__init__(choice)
        self._address = Address.parse(url)
        if topic and self._address.topic:
            raise CommandError("the topic is given twice: in the URL, and by --topic")
        self._topic = topic or self._address.topic
        self._keys = [*choice.x, choice.d or ""]
        if choice.reading != ReadOptions():
            raise CommandError("--raw, --channels, --decimal and --encoding do not apply to --mqtt")
        if not (self._topic or (choice.x and choice.d)):
            raise CommandError(
                "--mqtt needs a topic whose messages hold x and d, as in mqtt://HOST/TOPIC or --topic TOPIC; "
                "or a topic for each, as in --x rig/heater --d rig/temperature"
            )
        if not self._topic and (choice.iq or len(set(self._keys)) < len(self._keys)):
            raise CommandError("--x and --d must name different topics, each of one real signal")
        self._topics = [self._topic] if self._topic else [split_key(key)[0] for key in self._keys]
        self._subscription = Subscription(self._address, self._topics, self.losses, self.tell)
        self.name = f"{self._address}/{self._topic}" if self._topic else str(self._address)

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self._subscription:
            topics = ", ".join(dict.fromkeys(self._topics))
            err.print(printable(f"Listening to {topics} on {self._address}; Ctrl-C ends."))
            yield

    def feed(self) -> Feed:
        c, inbox = self._choice, self._subscription.inbox
        if not self._topic:
            return Topics(inbox, self._keys, c.missing).feed(c.rate)
        table = message_table(inbox, self._topic)
        selection = select(table, wanted_signals(c.x, c.d), iq=c.iq, missing=c.missing)
        return table_feed(selection, self.tell, self.losses, skip_bad_rows=True)


def choose_source(
    choice: Choice,
    serial: str | None,
    baud: int | None,
    mqtt: str | None,
    topic: str | None,
    skip_bad_rows: bool,
) -> Source:
    faults = {
        "--serial and --mqtt are two sources: give one": serial is not None and mqtt is not None,
        "--serial takes a port, such as /dev/ttyUSB0 or COM3": serial is not None and "://" in serial,
        "--topic takes a topic, and --mqtt the URL": "://" in (topic or ""),
        "--baud needs --serial": baud and serial is None,
        "--topic needs --mqtt": topic and mqtt is None,
    }
    if fault := next((text for text, found in faults.items() if found), None):
        raise CommandError(fault)
    if serial is not None:
        return Serial(choice, serial, baud or USUAL_BAUD)
    return Source(choice, skip_bad_rows) if mqtt is None else Mqtt(choice, mqtt, topic)

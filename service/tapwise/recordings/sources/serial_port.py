"""A serial port, through pyserial: whole lines or frames, through any unplugging."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

from tapwise.recordings.extras import library
from tapwise.recordings.sources.feed import Losses, Notify
from tapwise.recordings.sources.inbox import Inbox
from tapwise.recordings.table import Notice, RecordingError

# A port that is quiet for so long after it opens is between two lines.
_QUIET_S = 0.05
_REOPEN_S = 0.2
_LONGEST_LINE = 1 << 16
_NOISE = re.compile(rb"[\x00-\x08\x0e-\x1f\x7f\xf8-\xff]")
_NOISY_BYTES = 512  # more than a board prints at its boot loader's own speed


class SerialPort:
    """`frame_bytes` is the size of a frame of bare samples; without it, the port speaks in lines."""

    def __init__(
        self, port: str, baud: int, losses: Losses, notify: Notify, frame_bytes: int | None = None
    ) -> None:
        self._serial = library("serial", "a serial port")
        self._name, self._baud, self._frame_bytes = port, baud, frame_bytes
        self._inbox: Inbox[bytes] = Inbox(port, losses, notify)
        self._stop = threading.Event()
        self._noise = 0  # bytes since the last clean line

    def __enter__(self) -> Self:
        try:
            port, start = self._open()
        except (OSError, ValueError, OverflowError) as error:
            raise RecordingError("no_port", f"cannot open {self._name}: {self._explain(error)}") from None
        self._thread = threading.Thread(target=self._run, args=(port, start), name="serial", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(1.0)
        self._inbox.close()

    def chunks(self) -> Iterator[bytes]:
        """Each is whole lines or frames, with no loss among them."""
        while True:
            if items := self._inbox.take()[0]:
                yield b"".join(items)

    def _open(self) -> tuple[Any, bytes]:
        """The port, and its first byte if the instrument was speaking already."""
        port = self._serial.Serial(self._name, self._baud, timeout=_QUIET_S, exclusive=True)
        try:
            return port, port.read(1)
        except OSError:
            port.close()
            raise

    def _explain(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if "lock" in str(error):
            return "another program has it open"
        if isinstance(error.__context__, PermissionError):
            return "permission denied. On Linux, join the group that owns the port, which is often dialout"
        if isinstance(error.__context__, FileNotFoundError):
            ports = sorted(port.device for port in library("serial.tools.list_ports", "a port").comports())
            return f"there is no such port. This computer has {', '.join(ports) or 'none'}"
        if "configure" in str(error):
            return "it is not a serial port. For a file or a pipe, leave out --serial and give it on stdin"
        return os.strerror(number) if number else str(error)

    def _run(self, port: Any, start: bytes) -> None:
        while not self._stop.is_set():
            try:
                self._listen(port, start)
            except OSError:
                self._inbox.went_away("it was unplugged or closed")
            finally:
                with suppress(OSError):
                    port.close()
            while not self._stop.wait(_REOPEN_S):
                with suppress(OSError, ValueError):
                    port, start = self._open()
                    self._inbox.came_back()
                    break

    def _listen(self, port: Any, start: bytes) -> None:
        rest, cut = start, bool(start)
        if cut and self._frame_bytes:
            detail = (
                f"{self._name} was sending already, and bare samples do not show where a frame begins. "
                "Start the instrument after this command, or have it print lines."
            )
            self._inbox.notify(Notice("unframed", detail))
        while not self._stop.is_set():
            rest += port.read(port.in_waiting or 1)
            if self._frame_bytes:
                if frames := len(rest) // self._frame_bytes:
                    whole = frames * self._frame_bytes
                    self._inbox.put(rest[:whole], whole, frames)
                    rest = rest[whole:]
                continue
            *lines, rest = re.split(rb"[\r\n]", rest)
            for line in lines:
                # The end of "512,300" is "12,300", which would pass for a sample.
                if line and not (cut and re.search(rb"\d", line)):
                    self._take_line(line)
                cut = False
            if len(rest) > (_NOISY_BYTES if _NOISE.search(rest) else _LONGEST_LINE):
                self._take_line(rest + b"\0")
                rest, cut = b"", True

    def _take_line(self, line: bytes) -> None:
        line = re.sub(rb"\x1b\[[\d;]*m", b"", line)  # colours
        if not _NOISE.search(line):
            self._noise = self._noise if len(line) < 3 or not line.isascii() else 0
            self._inbox.put(line + b"\n", len(line))
            return
        self._inbox.spoil()
        if self._noise < _NOISY_BYTES <= self._noise + len(line):
            detail = f"What comes from {self._name} is not lines of text. Is --baud {self._baud} its speed?"
            self._inbox.notify(Notice("garbled", detail))
        self._noise += len(line)

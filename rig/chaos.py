"""Streams that are broken on purpose, and compared with unbroken ones."""

import select
import socket
import threading
import time
from contextlib import suppress

import numpy as np

from rig.signals import signals
from tapwise import create_filter
from tapwise_client import TapwiseError

SETTINGS = (
    {"taps": 32},
    {"algorithm": "nlms", "taps": 100, "remove_dc": True, "delay": 5},
    {"algorithm": "rza-sm-nlms-adp", "taps": 16, "delay": "auto"},
    {"algorithm": "eza-sm-ap-adp", "taps": 24},
    {"algorithm": "rls", "taps": 8},
    {"algorithm": "echo-canceller", "sample_rate": 8000, "taps": 256},
)


class Cutter:
    """A TCP relay that cuts each connection after a random number of bytes, so mostly in mid-frame."""

    def __init__(self, port, seed, mean_bytes=300_000):
        self._target, self._mean_bytes = port, mean_bytes
        self._random = np.random.default_rng(seed)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                allowance = 4000 + int(self._random.exponential(self._mean_bytes))  # a hello gets through
                threading.Thread(target=self._relay, args=(near, allowance), daemon=True).start()

    def _relay(self, near, allowance):
        with near, suppress(OSError), socket.create_connection(("127.0.0.1", self._target)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while allowance:
                source = select.select([near, far], [], [])[0][0]
                if not (data := source.recv(min(allowance, 65536))):
                    return
                (far if source is near else near).sendall(data)
                allowance -= len(data)


class CheckedStream(threading.Thread):
    """Streams random pieces, with changes and resets between them, beside a filter in this process."""

    def __init__(self, client, seed, pause_s=0.0, longest_piece=3000, change_rate=0.05):
        super().__init__(daemon=True)
        self._random = np.random.default_rng(seed)
        self._pause_s, self._longest_piece, self._change_rate = pause_s, longest_piece, change_rate
        settings = SETTINGS[seed % len(SETTINGS)]
        self.session = _insist(lambda: client.create_session(**settings))
        block_size = int(self._random.integers(50, 1000))
        self.stream = _insist(lambda: self.session.stream(block_size=block_size))
        self._twin = create_filter(**settings)
        self._finishing = threading.Event()
        self.answered_at = []
        self.failure = None

    def finish(self):
        """Raise if any result, or the stored state, differed from the unbroken filter's."""
        self._finishing.set()
        self.join(120)
        assert not self.is_alive(), "the stream hangs"
        if self.failure is not None:
            raise self.failure

    def run(self):
        try:
            with self.stream:
                while not self._finishing.wait(self._pause_s):
                    self._send_piece()
                self._send_piece()
            stored = _insist(self.session.weights)
            assert stored.position == self._twin.position
            np.testing.assert_array_equal(stored.weights, self._twin.weights)
        except BaseException as error:
            self.failure = error

    def _send_piece(self):
        x, d = signals(int(self._random.integers(1, self._longest_piece)), self._random.integers(2**32))
        adapt = self._random.random() > 0.1
        result = self.stream.process(x, d, weights=True, adapt=adapt)
        self.answered_at.append(time.monotonic())
        expected = self._twin.process(x, d, adapt=adapt)
        np.testing.assert_array_equal(result.error, expected.error)
        np.testing.assert_array_equal(result.updated, expected.updated)
        np.testing.assert_array_equal(result.weights, self._twin.weights)
        if self._random.random() < self._change_rate:
            self._change()

    def _change(self):
        """Each may be repeated at one position with no further effect, so a lost answer does no harm."""
        if self._random.random() < 0.3:
            info = _insist(self.session.reset)
            self._twin.reset()
        else:
            change = {"adapt": bool(self._random.random() < 0.8)}
            if "gamma" in self._twin.settings.params:
                change["params"] = {"gamma": self._random.uniform(0.01, 0.2)}
            info = _insist(lambda: self.session.change(**change))
            self._twin.change(**change)
        assert info["position"] == self._twin.position


def _insist(call, timeout=60):
    deadline = time.monotonic() + timeout
    while True:
        try:
            return call()
        except TapwiseError as error:
            passing = ("unreachable", "store_unavailable", "session_moved", "replay_in_progress")
            if error.code not in passing or time.monotonic() > deadline:
                raise
            time.sleep(0.05)

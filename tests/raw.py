"""The service as a client written from the protocol's docs would see it."""

import json

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from rig.signals import signals  # noqa: F401
from tapwise_client import wire


def open_socket(url, session_id, kind="stream", query="", **options):
    address = f"{url.replace('http', 'ws', 1)}/v1/sessions/{session_id}/{kind}{query}"
    return connect(address, max_size=None, compression=None, **{"close_timeout": 1} | options)


def closing_of(socket):
    """The close frame that ends `socket`, whatever comes before it."""

    def drain():
        for _ in range(1000):
            socket.recv(10)

    with pytest.raises(ConnectionClosed) as closed:
        drain()
    return closed.value.rcvd


def refusal_of(url, session_id, *arguments, **options):
    """The close frame with which a socket is turned away, before any message."""
    with (
        open_socket(url, session_id, *arguments, **options) as socket,
        pytest.raises(ConnectionClosed) as closed,
    ):
        socket.recv(10)
    return closed.value.rcvd


class RawStream:
    def __init__(self, url, session_id, resume=None, producer=None, **options):
        query = "" if resume is None else f"?resume={resume}&producer={producer}"
        self._opening = open_socket(url, session_id, query=query, **options)

    def __enter__(self):
        self.socket = self._opening.__enter__()
        self.hello = json.loads(self.socket.recv(20))
        self.producer = self.hello["producer"]
        return self

    def __exit__(self, *failure):
        self._opening.__exit__(*failure)

    def ask(self, message):
        """A binary answer as a Result, a text answer as a dict."""
        self.socket.send(json.dumps(message) if isinstance(message, dict) else message)
        answer = self.socket.recv(20)
        if isinstance(answer, str):
            return json.loads(answer)
        return wire.decode_result(answer, self.hello["session"]["inputs"])

    def block(self, x, d, start, acked=None, **flags):
        return self.ask(wire.encode_block(wire.Block(x, d, start, acked, **flags)))

    def durable(self, position, acked):
        return self.block(np.zeros(0), np.zeros(0), position, acked).durable

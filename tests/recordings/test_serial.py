"""`tapwise pipe --serial`, on a pseudo-terminal."""

import sys
import threading
import time

import numpy as np
import pytest

from rig.servers import wait_for
from tapwise.recordings import RecordingError
from tapwise.recordings.sources import inbox
from tapwise.recordings.sources.feed import Losses
from tapwise.recordings.sources.serial_port import SerialPort
from tests.recordings.instruments import Board, Pipe
from tests.recordings.samples import PLANT, signals

X, D = signals(1200)
BANNER = b"\xfe\x00\x1f\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nload:1073,len:1184\r\nready\r\n"


def lines(start, stop):
    return "".join(f"ms:{10 * k},drive:{X[k]},sense:{D[k]}\r\n" for k in range(start, stop))


@pytest.fixture
def board(tmp_path):
    with Board(tmp_path / "ttyUSB0") as plugged:
        yield plugged


def test_a_board_feeds_a_lasting_session_through_unplugging_and_a_restart(board, server, client):
    flags = ["--serial", board.path, "--baud", 9600, "--url", server.url, "--algorithm", "nlms", "--taps", 3]
    with Pipe(*flags) as pipe:
        pipe.wait_to_say("Listening")
        board.send(BANNER + lines(0, 400).encode() + b"ms:4000,drive:0.1,sense:7")
        pipe.wait_to_answer(400)
        board.unplug()
        pipe.wait_to_say("Reconnecting")
        board.plug()
        pipe.wait_to_say("Reconnected")
        board.send(lines(450, 800) + "ms:8000,dri\x01e:0.1,sense:3\r\n" + lines(801, 806))
        pipe.wait_to_answer(755)
        said = pipe.end()
    assert "Lost 51 samples in 2 gaps" in said
    assert "1 break of the link" in said
    (session,) = (s for s in client.sessions() if s.info["name"] == f"{board.path}: drive → sense")
    assert (session.info["position"], session.info["sample_rate"], session.info["lifetime_s"]) == (
        755,
        100,
        None,
    )
    np.testing.assert_allclose(session.weights().weights, PLANT, atol=1e-9)

    with Pipe(*flags) as pipe:
        pipe.wait_to_say("Listening")
        board.send(lines(1000, 1010))
        pipe.wait_to_answer(10)
        assert session.id in pipe.end()
    assert session.refresh()["position"] == 765
    np.testing.assert_allclose(session.weights().weights, PLANT, atol=1e-9)
    session.delete()


def test_a_line_that_began_before_the_port_was_opened_is_left_out(board):
    stop = threading.Event()

    def talk():
        while not stop.wait(0.002):
            board.send("2,300\n51")

    talker = threading.Thread(target=talk)
    talker.start()
    try:
        with SerialPort(str(board.path), 9600, Losses(), print) as port:
            assert set(next(port.chunks()).split()) == {b"512,300"}
    finally:
        stop.set()
        talker.join()


def test_frames_are_whole_and_a_break_is_reckoned_from_the_pace(board):
    losses, notices = Losses(), []
    with SerialPort(str(board.path), 9600, losses, notices.append, frame_bytes=4) as port:
        chunks = port.chunks()
        for _ in range(5):
            board.send(b"abcd")
            assert next(chunks) == b"abcd"
            time.sleep(0.01)
        board.send(b"ab")
        board.unplug()
        wait_for(lambda: notices)
        board.plug()
        wait_for(lambda: len(notices) == 2)
        board.send(b"efgh")
        assert next(chunks) == b"efgh"
    assert losses.resume()
    assert (losses.breaks, losses.samples > 0, str(losses).startswith("Lost about")) == (1, True, True)


def test_the_wrong_speed_is_named(board):
    notices = []
    with SerialPort(str(board.path), 9600, Losses(), notices.append):
        board.send(np.random.default_rng(0).bytes(2000))
        assert "--baud 9600" in wait_for(lambda: notices)[0].detail


def test_a_port_that_cannot_be_opened_says_why(board, tmp_path, monkeypatch):
    def refused(path):
        with pytest.raises(RecordingError) as caught, SerialPort(str(path), 9600, Losses(), print):
            pass
        return caught.value.detail

    (tmp_path / "log.txt").touch()
    assert "no such port" in refused(tmp_path / "none")
    assert "not a serial port" in refused(tmp_path / "log.txt")
    with SerialPort(str(board.path), 9600, Losses(), print):
        assert "another program" in refused(board.path)
    monkeypatch.setitem(sys.modules, "serial", None)
    assert refused(board.path).endswith("(the extra `serial`): pip install pyserial")


def test_what_does_not_fit_while_the_server_is_away_is_counted(monkeypatch):
    monkeypatch.setattr(inbox, "MOST_BYTES", 3000)
    waiting = inbox.Inbox("port", losses := Losses(), print)
    for k in range(10):
        waiting.put(k, 900)
    assert waiting.take() == ([0, 1, 2], False)
    waiting.put(10, 900)
    assert waiting.take() == ([10], True)
    losses.resume()
    assert str(losses) == "Lost 7 samples in 1 gap (7 dropped while waiting for the server)."

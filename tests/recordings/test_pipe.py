"""`tapwise pipe` as a process, and its reader fed a little at a time."""

import signal

import numpy as np
import pytest

from rig.servers import Server
from tapwise import create_filter
from tapwise.recordings import ReadOptions, RecordingError
from tapwise.recordings.pipes import live_samples, open_pipe
from tapwise.recordings.sources.feed import Losses
from tapwise.recordings.sources.rows import table_feed
from tapwise_client import Client
from tests.recordings.commands import run, start
from tests.recordings.exports import EXPORTS
from tests.recordings.samples import PLANT, D, X, rows, signals

PAIR = np.column_stack([X, D])
ERRORS = create_filter(taps=4).process(X, D).error


def read_pipe(chunks, skip=False, **options):
    notices = []
    selection = open_pipe(iter(chunks), (), None, iq=False, options=ReadOptions(**options))
    return np.vstack(list(live_samples(selection, notices.append, skip_bad_rows=skip))), notices


def pieces(data, size):
    return [data[k : k + size] for k in range(0, len(data), size)]


@pytest.mark.parametrize("shape", EXPORTS)
def test_exports_read_as_they_do_from_a_file(shape):
    data = EXPORTS[shape][0].encode()
    # A first line that looks like a sample is answered at once, unless the next have already come.
    opens_with_numbers = "numbered columns" in shape or "counts above" in shape
    samples, notices = read_pipe([data] if opens_with_numbers else data.splitlines(keepends=True))
    np.testing.assert_allclose(samples, PAIR, rtol=1e-12)
    assert notices == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_chunks_may_end_anywhere(encoding, end):
    text = ("Stärke;Öl\n" + rows("{x};{d}").replace(".", ",")).replace("\n", end)
    np.testing.assert_array_equal(read_pipe(pieces(text.encode(encoding), 3))[0], PAIR)


def test_raw_frames_may_be_cut_anywhere():
    np.testing.assert_array_equal(read_pipe(pieces(PAIR.tobytes(), 7), raw="float64")[0], PAIR)


@pytest.mark.parametrize("glitch", ["0.5", "0.5,0.2,0.7", "0.5,x7", "\x00\xff?"])
def test_a_glitch_stops_the_stream_unless_it_is_to_be_skipped(glitch):
    data = [(rows("{x},{d}", stop=50) + f"{glitch}\n" + rows("{x},{d}", start=50)).encode()]
    with pytest.raises(RecordingError, match="stdin, line 51"):
        read_pipe(data)
    samples, notices = read_pipe(data, skip=True)
    np.testing.assert_array_equal(samples, PAIR)
    assert "line 51" in notices[0].detail


def test_a_serial_port_may_be_opened_and_closed_in_mid_line():
    samples, notices = read_pipe([b"42\n", *rows("{x},{d}").encode().splitlines(keepends=True), b"0.3"])
    np.testing.assert_array_equal(samples, PAIR)
    assert "line 122" in notices[0].detail


def runs_in(text, size):
    """The lengths of the stretches between gaps, and what was lost."""
    losses, lengths = Losses(), [0]
    lines = text.encode().splitlines(keepends=True)
    chunks = (b"".join(part) for part in pieces(lines, size))
    selection = open_pipe(chunks, ["in"], "out", iq=False, options=ReadOptions(), fewest_rows=8)
    for block in live_samples(selection, lambda _: None, skip_bad_rows=True, losses=losses):
        lengths[-1:] = [lengths[-1] + len(block)] if len(block) else [lengths[-1], 0]
    return lengths, losses.samples


TIMED, COUNTED = "{t},{x},{d}", "{k},{x},{d}"
WRAPPING = "seq,in,out\n" + "".join(f"{(k + 200) % 256},{X[k]},{D[k]}\n" for k in range(120))
JITTERY = "Time (ms),n,in,out\n" + "".join(
    f"{k + k % 3 / 3},{k},{X[k]},{D[k]}\n" for k in range(120) if k != 50
)


def around(title, pattern, between, start=50):
    return f"{title}\n{rows(pattern, stop=50)}{between}{rows(pattern, start=start)}"


@pytest.mark.parametrize("size", [1, 500])
@pytest.mark.parametrize(
    ("text", "lengths", "lost"),
    [
        (around("in,out", "{x},{d}", "0.1,\nnan,1\n"), [50, 70], 2),
        (around("in,out", "{x},{d}", "0.1,-9999\n"), [50, 70], 1),
        (around("in,out,Quality", "{x},{d},Good", "0,0,Bad\n"), [50, 70], 1),
        (around("in,out", "{x},{d}", "in,out\n"), [50, 70], 0),
        (around("in,out", "{x},{d}", "reset\n"), [50, 70], 1),
        (around("t,in,out", TIMED, "", 60), [50, 60], 10),
        (around("t,in,out", TIMED, "0.05,,\n", 60), [50, 60], 10),
        (around("t,in,out", TIMED, "", 0), [50, 120], 0),
        (around("n,in,out", COUNTED, "", 51), [50, 69], 1),
        (around("n,in,out", COUNTED, "battery ok\n"), [120], 0),
        (WRAPPING, [120], 0),
        (JITTERY, [50, 69], 1),
    ],
    ids=lambda value: " ".join(value.splitlines()[0:52:51]) if isinstance(value, str) else "",
)
def test_a_gap_is_marked_where_samples_are_missing_and_counted(text, lengths, lost, size):
    assert runs_in(text, size) == (lengths, lost)


@pytest.mark.parametrize("rate", [300, 44.1, 1 / 60])
def test_the_rate_is_not_thrown_by_a_rounded_clock(rate):
    text = "ms,in,out\n" + rows("{ms},{x},{d}", step=1 / rate)
    selection = open_pipe(iter([text.encode()]), (), None, iq=False, options=ReadOptions())
    assert table_feed(selection, print, Losses(), skip_bad_rows=False).rate == pytest.approx(rate, rel=1e-5)


def test_a_file_with_a_header_is_named_and_never_called_raw():
    for data, words in ((b"RIFF\0\0\0\0WAVE", "sound file"), (b"ACME\1\0" + PAIR.tobytes(), "header")):
        with pytest.raises(RecordingError, match=words) as caught:
            read_pipe([data])
        assert "--raw" not in caught.value.detail


def test_nothing_is_learned_across_holes_and_each_row_keeps_its_line(server, tmp_path):
    x, d = signals(3000)
    table = np.column_stack([np.arange(3000) / 100, x, d])
    table[100::90, 2], table[130::90, 1] = np.nan, -9999
    table = table[np.arange(3000) % 90 != 70]
    text = "".join(",".join(map(repr, row)) + "\n" for row in table.tolist())
    flags = ["--url", server.url, "--algorithm", "nlms", "--taps", 3, "--weights", tmp_path / "w.npy"]
    code, output, said = run("pipe", *flags, stdin=text.encode())
    holes = np.isnan(table[:, 2]) | (table[:, 1] == -9999)
    assert code == 0
    np.testing.assert_array_equal(np.isnan(np.array(output.split(), float)), holes)
    np.testing.assert_allclose(np.load(tmp_path / "w.npy"), PLANT, atol=1e-9)
    assert "Lost 98 samples in 98 gaps (65 unusable)" in said
    assert "-9999" in said


def exchange(process, start, stop):
    """Sends a row at a time, and waits for each one's error before the next."""
    errors = []
    for line in rows("{x},{d}", start=start, stop=stop).splitlines(keepends=True):
        process.stdin.write(line.encode())
        process.stdin.flush()
        errors.append(float(process.stdout.readline()))
    return errors


def test_raw_samples_on_a_server_of_its_own(tmp_path):
    flags = ["--raw", "float64", "--taps", 4, "--weights", tmp_path / "w.npy"]
    code, output, _ = run("pipe", *flags, stdin=PAIR.tobytes())
    assert (code, output) == (0, ERRORS.astype("f4").tobytes())
    assert np.load(tmp_path / "w.npy").shape == (4,)


def test_each_row_is_answered_at_once_and_a_restart_changes_no_bit(tmp_path):
    with (
        Server("--store", tmp_path / "store.db") as server,
        start("pipe", "--taps", 4, "--url", server.url) as pipe,
    ):
        errors = exchange(pipe, 0, 60)
        server.kill()
        server.start()
        errors += exchange(pipe, 60, 120)
        assert b"resumed" in pipe.communicate()[1]
        assert (pipe.returncode, errors) == (0, ERRORS.tolist())
        with Client(server.url) as client:
            assert client.sessions() == []


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, "closed pipe"])
def test_it_ends_cleanly_and_removes_its_session(server, ending):
    with Client(server.url) as client, start("pipe", "--url", server.url) as pipe:
        exchange(pipe, 0, 5)
        (session,) = (s for s in client.sessions() if s.info["name"] == "pipe")
        if ending == "closed pipe":
            pipe.stdout.close()
            pipe.stdin.write(b"1,2\n")
            pipe.stdin.flush()
        else:
            pipe.send_signal(ending)
        assert pipe.wait(30) == 0
        assert pipe.stderr.read().decode().splitlines()[-1].startswith("Filtered")
        assert session.id not in [s.id for s in client.sessions()]


def test_an_existing_session_goes_on_and_stays(server):
    with Client(server.url) as client:
        session = client.create_session(taps=4)
        with session.stream() as stream:
            stream.process(X[:60], D[:60])
        _, output, _ = run(
            "pipe", "--url", server.url, "--session", session.id, stdin=rows("{x} {d}", start=60).encode()
        )
        assert list(map(float, output.split())) == ERRORS[60:].tolist()
        assert session.refresh()["position"] == 120

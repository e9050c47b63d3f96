"""One suite for every store."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tapwise.store import Pieces, Row, StoreError, Version, envelope, open_store


@pytest.fixture(params=["memory", "sqlite", "redis"])
def store(request, tmp_path):
    location = {"memory": "memory", "sqlite": str(tmp_path / "new folder" / "store.db")}.get(request.param)
    with closing(open_store(location or request.getfixturevalue("redis").url)) as opened:
        yield opened


def row(session_id="a", epoch=1, revision=1, expires_at=None):
    return Row(session_id, Version(epoch, revision), expires_at, b"\x00summary", bytes(range(256)) * revision)


def test_a_row_comes_back_whole_until_it_is_deleted(store):
    assert (store.read("a"), store.version("a"), store.count()) == (None, None, 0)
    assert store.write([(row(expires_at=1.8e9 + 0.25), 0)]) == [True]
    assert (store.read("a"), store.version("a"), store.count()) == (row(expires_at=1.8e9 + 0.25), (1, 1), 1)
    assert (store.delete("a"), store.delete("a"), store.read("a"), store.count()) == (True, False, None, 0)


def test_stale_writers_are_refused_and_the_rest_of_their_batch_is_not(store):
    store.write([(row(), 0), (row(epoch=2, revision=2), 1)])
    older_epoch, late, same_id = (row(revision=9), 1), (row(epoch=2, revision=2), 2), (row(), 0)
    assert store.write([older_epoch, late, same_id, (row("b"), 0)]) == [False, False, False, True]
    assert store.read("a") == row(epoch=2, revision=2)


def test_a_takeover_from_an_old_copy_is_refused(store):
    store.write([(row(), 0), (row(revision=2), 1)])
    assert store.write([(row(epoch=2, revision=2), 1), (row(epoch=2, revision=3), 1)]) == [False, True]


def test_a_late_write_does_not_bring_a_deleted_session_back(store):
    store.write([(row(), 0)])
    store.delete("a")
    assert (store.write([(row(revision=2), 1)]), store.summaries("", 10)) == ([False], [])


def test_pieces_change_with_their_row_and_go_with_it(store):
    def write(revision, written, kept, seen_epoch=1):
        return store.write(
            [(row(revision=revision)._replace(pieces=Pieces(written, frozenset(kept))), seen_epoch)]
        )

    write(1, {"0.1": b"\x00one", "0.10": b"ten", "0.2/0": b"two"}, [], seen_epoch=0)
    write(2, {"0.2/0": b"more"}, ["0.10"])
    store.write([(row(revision=3), 1)])
    assert write(3, {"stale": b""}, []) == [False]
    assert (store.pieces("a"), store.read("a")) == ({"0.10": b"ten", "0.2/0": b"more"}, row(revision=3))
    store.delete("a")
    assert store.pieces("a") == {}


def test_summaries_are_paged_in_order(store):
    store.write([(row(name), 0) for name in "cadb"])
    assert store.summaries("", 2) == [(name, (1, 1), b"\x00summary") for name in "ab"]
    assert [found[0] for found in store.summaries("b", 5)] == ["c", "d"]


def test_only_ended_lifetimes_are_deleted(store):
    store.write(
        [(row(name, expires_at=end), 0) for name, end in zip("abcd", [10, 30, None, 10], strict=True)]
    )
    store.write([(row("d", revision=2), 1)])
    assert store.expired(20) == [("a", b"\x00summary")]
    assert ([store.delete(name, 20) for name in "abcd"], store.count()) == ([True, False, False, False], 3)


@pytest.mark.parametrize(
    ("statements", "code"),
    [
        ("CREATE TABLE invoices (total)", "bad_store"),
        ("PRAGMA application_id = 1413566551; PRAGMA user_version = 99", "newer_format"),
        (None, "store_damaged"),
    ],
)
def test_a_file_that_is_not_ours_to_write_is_left_untouched(tmp_path, statements, code):
    path = tmp_path / "other.db"
    if statements is None:
        path.write_text("time,volts\n" * 100)
    else:
        with closing(sqlite3.connect(path)) as db:
            db.executescript(statements)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=r"other\.db") as refused:
        open_store(str(path))
    assert (refused.value.code, path.read_bytes()) == (code, before)


def test_every_damaged_byte_and_every_cut_of_a_checkpoint_is_noticed():
    sealed = envelope.seal({"position": 3}, {"w": np.array([1.0, -0.0])})
    assert envelope.unseal(sealed)[1]["w"].tobytes() == np.array([1.0, -0.0]).tobytes()
    for index in range(len(sealed)):
        for damaged in (sealed[:index], sealed[:index] + bytes([sealed[index] ^ 4]) + sealed[index + 1 :]):
            with pytest.raises(StoreError, match="damaged"):
                envelope.unseal(damaged)

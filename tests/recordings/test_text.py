"""Ordinary text files give the same samples as a clean one, and the others a message."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tapwise.recordings import RecordingError
from tapwise.recordings.text import files
from tests.recordings.exports import EXPORTS, LVM_HEAD, commas, lvm_segment
from tests.recordings.samples import D, Read, X, refusal, rows, write

CLEAN = "Zeit (µs),Stärke,Öl\n" + rows("{t:.1f},{x},{d}", 0.5)


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    """All blocks but the last take the fast parser, so small ones test it against the careful one."""
    if request.param == "many blocks":
        monkeypatch.setattr(files, "BLOCK_ROWS", 23)


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("shape", EXPORTS)
def test_exports_read_with_no_options(tmp_path, shape):
    text, rate = EXPORTS[shape]
    Read(write(tmp_path, text)).assert_is_the_sample(rate)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    path = write(tmp_path, CLEAN.replace("\n", end), encoding=encoding)
    Read(path, x=["STÄRKE"], d="öl").assert_is_the_sample(2e6)


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [
        ("Время (мс);Напряжение на входе;Напряжение на выходе", "cp1251"),
        ("時間 (ms);入力の電圧;出力の電圧", "cp932"),
    ],
)
def test_code_pages_of_other_scripts(tmp_path, heading, encoding):
    path = write(tmp_path, f"{heading}\n" + rows("{ms};{x};{d}"), encoding=encoding)
    Read(path, d=heading.split(";")[2]).assert_is_the_sample(1000)


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("filler", ["", "   ", ",,", "# paused"])
def test_empty_rows_and_remarks_are_passed_over(tmp_path, filler):
    text = "x,d\n" + rows("{x},{d}", stop=50) + f"{filler}\n" + rows("{x},{d}", start=50) + f"{filler}\n"
    Read(write(tmp_path, text)).assert_is_the_sample()


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.05,,1", '"x" (column 2) has no value'),
        ("0.05,1,NaN", "\"d\" (column 3) holds 'NaN'"),
        ("0.05,-inf,1", "'-inf'"),
        ("0.05,#DIV/0!,1", "'#DIV/0!'"),
        ("0.05,about 2,1", "'about 2'"),
        ("0.05,9.9E37,1", "out of range"),
        (",1,1", '"t" (column 1) has no value'),
        ("sensor timeout", "'sensor timeout' is not a row of numbers"),
        ("0.05,1,234.5,2", "has 4 cells where other rows have 3"),
        ("0.05,1", "fewer cells"),
    ],
)
def test_a_hole_is_named_with_its_file_line_and_cause(tmp_path, row, cause):
    path = write(
        tmp_path, "t,x,d\n" + rows("{t},{x},{d}", stop=50) + f"{row}\n" + rows("{t},{x},{d}", start=51)
    )
    read = Read(path)
    assert (list(read.notices), read.breaks, read.rate) == (["holes"], {}, 1000)
    assert f"{path}, line 52" in read.notices["holes"]
    assert cause in read.notices["holes"]
    assert np.flatnonzero(np.isnan(read.x + read.d)).tolist() == [50]
    Read(path, rows=slice(0, 50)).assert_is_the_sample(1000, part=slice(50))
    Read(path, rows=slice(51, None)).assert_is_the_sample(1000, part=slice(51, None))


@pytest.mark.parametrize("line", [1, 2, 3])
def test_text_among_the_first_rows_is_a_hole_and_not_a_heading(tmp_path, line):
    text = "x,d\n" + rows("{x},{d}", stop=line) + "bad,read\n" + rows("{x},{d}", start=line)
    assert f"line {line + 2}: 'bad,read'" in Read(write(tmp_path, text)).notices["holes"]


@pytest.mark.parametrize("row", ["0,,1", "about 0,1.5,1.5", "n/a,n/a,n/a"])
def test_a_bad_first_row_is_left_out_and_reported(tmp_path, row):
    read = Read(write(tmp_path, f"t (ms),x,d\n{row}\n" + rows("{ms},{x},{d}", start=1)))
    read.assert_is_the_sample(1000, ["rows_skipped"], slice(1, None))


def test_a_row_that_lost_a_cell_is_a_hole_even_if_the_chosen_columns_are_filled(tmp_path):
    text = rows("{x} {d} {x}", stop=50) + "1.0 2.0\n" + rows("{x} {d} {x}", start=51)
    assert "line 51: this row has fewer cells" in Read(write(tmp_path, text)).notices["holes"]


def test_a_hole_in_a_column_that_is_not_used_is_no_fault(tmp_path):
    text = "x,d,spare\n" + rows("{x},{d},7.5", stop=50) + rows("{x},{d},n/a", start=50, stop=51)
    Read(write(tmp_path, text + rows("{x},{d},7.5", start=51))).assert_is_the_sample()


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("footer", ["Total,3.5,1.5", "End of data", "0.12,0.3", "Min,-2,-1\nMax,2,1"])
def test_a_footer_is_left_out_and_reported(tmp_path, footer):
    read = Read(write(tmp_path, "t,x,d\n" + rows("{t},{x},{d}") + footer))
    np.testing.assert_array_equal(read.d, D)
    assert "line 122" in "".join(read.notices.values())


@pytest.mark.parametrize("length", [30, 100])
def test_a_column_that_ends_early_is_reported(tmp_path, length):
    text = "x,d,other\n" + rows("{x},{d},{x}", stop=length) + rows("{x},,{x}", start=length)
    Read(write(tmp_path, text)).assert_is_the_sample(notices=["unequal_lengths"], part=slice(length))


@pytest.mark.usefixtures("blocks")
def test_segments_with_no_clock_are_runs(tmp_path):
    nameless = lvm_segment(80, 120).replace("X_Value\tDrive\tSense\tComment\n", "")
    text = LVM_HEAD + lvm_segment(0, 40) + lvm_segment(40, 80) + nameless
    read = Read(write(tmp_path, text))
    read.assert_is_the_sample(1000, ["several_runs"])
    assert read.breaks == {40: None, 80: None}


def test_segments_at_different_rates_are_refused(tmp_path):
    text = LVM_HEAD + lvm_segment(0, 60) + lvm_segment(60, 120, step="0.002")
    assert refusal(write(tmp_path, text)).code == "unequal_rates"


def test_a_second_table_is_not_joined_to_the_first(tmp_path):
    text = "a,b\n" + rows("{x},{d}") + "\nc,e\n" + rows("{d},{x}")
    assert "line 123" in refusal(write(tmp_path, text)).detail
    text = LVM_HEAD + lvm_segment(0, 60) + lvm_segment(60, 120).replace("Drive", "Other")
    assert refusal(write(tmp_path, text)).code == "hole"


@pytest.mark.parametrize("form", [r"(\1)", r"\1-"])
def test_negative_numbers_as_in_accounts(tmp_path, form):
    Read(write(tmp_path, "x,d\n" + re.sub(r"-([\d.]+)", form, rows("{x},{d}")))).assert_is_the_sample()


def test_values_that_are_written_some_other_way_are_not_left_out_as_holes(tmp_path):
    text = "t,x,d\n" + re.sub(r"-0\.[5-9]\d*\n", "<-0.5\n", rows("{t},{x},{d}"))
    assert "'<-0.5'" in refusal(write(tmp_path, text)).detail


def test_a_first_row_that_lacks_a_value_is_no_numbered_heading(tmp_path):
    read = Read(write(tmp_path, "a,b\n,0\n" + rows("{x},{d}")), x=["a"])
    read.assert_is_the_sample(notices=["rows_skipped"])


def test_commas_that_both_separate_and_mark_decimals_are_refused(tmp_path):
    for heading in ("", "x,d\n"):
        error = refusal(write(tmp_path, heading + commas(rows("{x},{d}"))))
        assert error.code == "ambiguous"
        assert "both separators and decimal marks" in error.detail


def test_one_column_with_decimal_commas_is_not_two_of_whole_numbers(tmp_path):
    paths = [write(tmp_path, commas(rows(f"{{{name}}}")), f"{name}.txt") for name in "xd"]
    Read(*paths).assert_is_the_sample()


def test_two_columns_of_whole_numbers_are_not_one_with_decimal_commas(tmp_path):
    counts = np.random.default_rng(0).integers(0, 1024, (100, 2))
    read = Read(write(tmp_path, "".join(f"{a},{b}\n" for a, b in counts)))
    np.testing.assert_array_equal([read.x, read.d], counts.T)


def test_a_mark_that_reads_either_way_needs_an_option(tmp_path):
    path = write(tmp_path, "x\td\n" + "1,250\t987\n640\t2,125\n" * 10)
    error = refusal(path)
    assert (error.code, "line 2" in error.detail, "'1,250'" in error.detail) == ("ambiguous", True, True)
    assert list(Read(path, decimal=",").x[:2]) == [1.25, 640]
    assert list(Read(path, decimal=".").x[:2]) == [1250, 640]


@pytest.mark.parametrize(
    "text", ['"1,250.5","3.5"\n"2,000",−1\n', "1.250,5;3,5\n2.000;-1\n", "1'250.5;3.5\n2'000;-1\n"]
)
def test_thousands_are_read_where_the_file_proves_its_decimal_mark(tmp_path, text):
    read = Read(write(tmp_path, text * 10))
    assert (list(read.x[:2]), list(read.d[:2])) == ([1250.5, 2000], [3.5, -1])


@pytest.mark.parametrize("pattern", ["({x}{d:+}j),({d}{x:+}j)", "{x}{d:+}i\t{d} + {x}i"])
def test_complex_numbers(tmp_path, pattern):
    read = Read(write(tmp_path, rows(pattern).replace("+ -", "- ")))
    np.testing.assert_array_equal([read.x, read.d], [X + 1j * D, D + 1j * X])


def test_a_signal_in_each_line(tmp_path):
    lines = [("time", np.arange(120) / 100), ("u", X), ("y", D)]
    text = "".join(",".join([name, *map(str, values)]) + "\n" for name, values in lines)
    Read(write(tmp_path, text)).assert_is_the_sample(100)


@pytest.mark.parametrize("text", ["", "\n\n", "time,x,d\n", "Dear reader,\nthere is nothing here.\n"])
def test_a_file_without_numbers_says_so(tmp_path, text):
    assert refusal(write(tmp_path, text)).code == "no_data"


PIECES = [
    *"0123456789" * 2,
    *',;\t |\n\n\n\r."-+e#:=j\0',
    "1e999",
    "nan",
    "time",
    "fs=",
    "12:30",
    "2025-13-01",
    " -> ",
]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from(PIECES), max_size=14).map("".join),
    st.sampled_from(list(EXPORTS)),
    st.integers(0, 400),
)
def test_damaged_text_gives_samples_with_their_holes_told_or_a_message(tmp_path_factory, junk, shape, place):
    text = EXPORTS[shape][0][: 2 * place]
    path = write(tmp_path_factory.getbasetemp(), text[:place] + junk + text[place:], "damaged.csv")
    try:
        read = Read(path)
    except RecordingError as error:
        outcome = error.code != "unreadable" and str(path) in error.detail
    else:
        outcome = len(read.x) == len(read.d) > 0 and not np.isinf([read.x, read.d]).any()
        outcome &= "holes" in read.notices or not np.isnan([read.x, read.d]).any()
    assert outcome

"""Which encoding some bytes are in."""

import codecs
import re

from tapwise.recordings.table import RecordingError

SNIFF_BYTES = 65_536
# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_SHARE = 0.03  # of control characters: random bytes have 10%, and text a stray one at most
# Western text has its accents one or two at a time; other scripts fill whole words with high bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1250", "cp1252"]


def text_encoding(start: bytes, source: str, given: str | None) -> str:
    """The encoding of the text that begins with these bytes. Refuses what is not text."""
    encoding = given or _detect(start)
    try:
        text = start.decode(encoding, errors="replace").rstrip("\0")
    except (LookupError, UnicodeError):
        raise RecordingError("bad_option", f"{encoding!r} is not a text encoding") from None
    if not given and len(_CONTROL.findall(text)) > max(2, _BINARY_SHARE * len(text)):
        raise RecordingError(
            "unknown_format",
            f"{source} is neither text nor a format that Tapwise knows. "
            "If it holds bare samples, give their type, as in --raw int16",
        )
    return encoding


def _detect(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if high.count(0) > 0.9 * len(high) and 0 not in low:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _code_page(start)
    return "utf-8"


def _code_page(start: bytes) -> str:
    """Digits are alike in all code pages: a wrong guess can garble a name, never a value."""
    if not _OTHER_SCRIPT.search(start):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in start.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"

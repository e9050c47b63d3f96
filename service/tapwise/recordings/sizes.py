"""Sizes that a file claims for its contents, judged before anything is unpacked."""

import os
import zipfile
from pathlib import Path

from tapwise.recordings.table import RecordingError

# Measurements pack to a half or a tenth of their size, and only a run of one value to a thousandth.
_MOST_GROWTH = 200
_HARMLESS_BYTES = 128 << 20


def check_claim(path: Path, claimed: float, harmless: int = _HARMLESS_BYTES) -> None:
    """Refuses a file whose contents would be large, and out of all proportion to it."""
    held = path.stat().st_size
    if claimed > max(harmless, _MOST_GROWTH * held):
        raise RecordingError(
            "too_large",
            f"{path} is {in_bytes(held)} long, but claims to hold {in_bytes(claimed)}, which is too large "
            "to be true. It is damaged, or all but empty. If it is only well packed, save it unpacked",
        )


def check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    """A member is never read past its stated size, so the statements can be trusted."""
    check_claim(path, sum(member.file_size for member in archive.infolist()))


def check_memory(path: Path, needed: float, remedy: str) -> None:
    """For what a library can only load whole."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else needed
    if needed > memory:
        raise RecordingError(
            "too_large",
            f"{path} can only be read whole, and its {in_bytes(needed)} are too large for this computer's "
            f"memory. {remedy}",
        )


def in_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"

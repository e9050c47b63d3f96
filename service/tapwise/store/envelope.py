"""The stored form of a JSON document and its arrays: versioned, checksummed and free of code.

    "TAPW" | u32 format | u32 length of the JSON | JSON | the arrays' bytes | u32 CRC-32 of all before it

Numbers are little-endian. The first eight bytes and the last four keep this meaning in every format.
"""

import json
import math
import struct
import zlib
from typing import Any

import numpy as np
import pydantic_core
from numpy.typing import NDArray

from .base import StoreError

FORMAT = 1
_MAGIC = b"TAPW"
_HEADER = struct.Struct("<4sII")
_CHECKSUM = struct.Struct("<I")

Arrays = dict[str, NDArray[Any]]


def seal(document: dict[str, Any], arrays: Arrays | None = None) -> bytes:
    stored = {
        name: array.astype(array.dtype.newbyteorder("<"), copy=False)
        for name, array in (arrays or {}).items()
    }
    layout = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    text = pydantic_core.to_json([document, layout])
    content = b"".join(
        [_HEADER.pack(_MAGIC, FORMAT, len(text)), text, *(a.tobytes() for a in stored.values())]
    )
    return content + _CHECKSUM.pack(zlib.crc32(content))


def unseal(data: bytes) -> tuple[dict[str, Any], Arrays]:
    content = memoryview(data)[: -_CHECKSUM.size]
    if len(content) < _HEADER.size or data[-_CHECKSUM.size :] != _CHECKSUM.pack(zlib.crc32(content)):
        raise StoreError("damaged_checkpoint", "its checkpoint is damaged: the checksum does not match")
    _, version, length = _HEADER.unpack_from(content)
    if version > FORMAT:
        raise StoreError(
            "newer_format",
            f"its checkpoint has the newer format {version}; this release reads {FORMAT}: upgrade Tapwise",
        )
    offset = _HEADER.size + length
    document, layout = json.loads(data[_HEADER.size : offset])
    arrays = {}
    for name, dtype, shape in layout:
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return document, arrays

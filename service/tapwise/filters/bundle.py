"""Many arrays, handed to a kernel as one object.

A call from Python converts each array that it passes, which for a hundred of them costs a tenth of a live
block's time. A bundle holds them converted. It shares their memory, so they must be changed in place.
"""

from typing import Any

from numba import types
from numba.experimental import structref


@structref.register
class _BundleType(types.StructRef):
    pass


class Bundle(structref.StructRefProxy):
    """Made in a kernel as `Bundle(content)`, and read in one as `bundle.content`."""


structref.define_proxy(Bundle, _BundleType, ["content"])


def bundle_type(content: Any) -> Any:
    return _BundleType([("content", content)])

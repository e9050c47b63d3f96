"""The Python client for a Tapwise server. `tapwise_client.wire` holds the frame format."""

from ._async import AsyncClient, AsyncSession, AsyncStream
from ._duplex import Duplex
from ._errors import RefusedError, TapwiseError, UnreachableError
from ._rest import FrequencyResponse, Token, Weights
from ._sync import Client, Session, Stream
from .wire import Result

__all__ = [
    "AsyncClient",
    "AsyncSession",
    "AsyncStream",
    "Client",
    "Duplex",
    "FrequencyResponse",
    "RefusedError",
    "Result",
    "Session",
    "Stream",
    "TapwiseError",
    "Token",
    "UnreachableError",
    "Weights",
]

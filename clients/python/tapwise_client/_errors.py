"""What the client raises."""

from ._result import Result


class TapwiseError(Exception):
    """The base of every error of the client. `code` is stable; `detail` is for people.

    When `Stream.process` raises, `partial` holds the results that had arrived by then, if any.
    """

    def __init__(self, code: str, detail: str, status: int | None = None) -> None:
        super().__init__(code, detail, status)
        self.code = code
        self.detail = detail
        self.status = status  # the HTTP status or the socket's close code
        self.partial: Result | None = None

    def __str__(self) -> str:
        return f"{self.detail} [{self.code}]"


class RefusedError(TapwiseError):
    """A request, socket or block was refused, and changed nothing."""


class UnreachableError(TapwiseError):
    """The server, or its store, did not answer in the time allowed."""

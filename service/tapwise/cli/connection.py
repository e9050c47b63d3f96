"""The server that a command talks to: the user's, or one of its own."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from tapwise_client import Client

UrlOption = Annotated[
    str | None, typer.Option("--url", help="A running server. Without it, the command starts its own.")
]
TokenOption = Annotated[
    str | None, typer.Option("--token", envvar="TAPWISE_TOKEN", help="The token of the server at --url.")
]

# A server of our own may have to compile a kernel before it answers.
_OWN_SERVER_TIMEOUT_S = 600.0


@contextmanager
def connect(url: str | None, token: str | None, port: int = 0) -> Iterator["Client"]:
    from tapwise_client import Client

    with ExitStack() as stack:
        if url is None:
            from tapwise.api.server import serve_in_background

            client = Client(stack.enter_context(serve_in_background(port)), timeout=_OWN_SERVER_TIMEOUT_S)
        else:
            client = Client(url, token)
        yield stack.enter_context(client)

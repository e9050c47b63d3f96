"""Why the service says no."""


class Refusal(Exception):
    """A request or block that is refused, and has changed nothing."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail


class Superseded(Refusal):
    """This copy of a session is no longer the one that the store holds."""

    def __init__(self) -> None:
        super().__init__("session_moved", "the session has moved to another replica; try again")


def no_such_session() -> Refusal:
    return Refusal("no_such_session", "there is no such session: it was deleted, or never existed here")


def producer_attached() -> Refusal:
    return Refusal("producer_attached", "another producer is streaming to this session; close it first")


def revoked() -> Refusal:
    return Refusal("not_allowed", "the token was revoked")


def out_of_memory() -> Refusal:
    return Refusal("over_limit", "the server is out of memory; delete sessions, or give it more")

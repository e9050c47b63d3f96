"""One line an event, plain or JSON, with no query string and no control character in it."""

import json
import logging
import re
from datetime import UTC, datetime

FORMATS = ("plain", "json")
LEVELS = ("debug", "info", "warning", "error")
# A query is where a careless client would put a token, and where a producer's id travels.
_QUERY = re.compile(r"\?\S+")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot drive a terminal or forge a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        message = _QUERY.sub("", record.getMessage()).strip()
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            event = {
                "time": moment,
                "level": record.levelname.lower(),
                "logger": record.name,
                "message": message,
            }
            return json.dumps(event | {"exception": trace} if trace else event)
        return f"{moment} {record.levelname:<7} {printable(message)}\n{trace}".rstrip()


def configure(log_format: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=log_format == "json"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("tapwise").setLevel(level.upper())
    compiler = logging.getLogger("tapwise.compiler")  # a command prints its notices; a server logs them
    compiler.handlers.clear()
    compiler.setLevel(logging.NOTSET)
    # Never uvicorn's own debug level: there the websockets library logs headers, and so tokens.
    logging.getLogger("uvicorn").setLevel(logging.INFO if level == "debug" else logging.WARNING)

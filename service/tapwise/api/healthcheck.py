"""A container's health check: `python -m tapwise.api.healthcheck` exits with 0 if the server is ready."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

from .settings import ServerSettings, ignore_service_link

_TIMEOUT_S = 4.0
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def main() -> str | None:
    """Why the server is not ready, or None."""
    ignore_service_link()
    host = os.environ.get("TAPWISE_HOST") or ServerSettings.host
    address = _ANY_ADDRESS.get(host, host), int(os.environ.get("TAPWISE_PORT") or ServerSettings.port)
    # The certificate names the public host and not this one, and nothing secret is sent.
    unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
    faults = []
    # TLS may have been asked for by flags, which cannot be seen from here.
    for connection in (
        HTTPConnection(*address, timeout=_TIMEOUT_S),
        HTTPSConnection(*address, timeout=_TIMEOUT_S, context=unchecked),
    ):
        try:
            connection.request("GET", "/readyz")
            answer = connection.getresponse()
            return None if answer.status == 200 else f"{answer.status} {answer.read().decode()}"
        except (OSError, HTTPException) as error:
            faults.append(str(error))
    return f"no answer on port {address[1]}: {faults[0]}"


if __name__ == "__main__":
    sys.exit(main())

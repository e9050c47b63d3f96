"""From a store's URL to a Redis client: of one server, or of the master that Sentinel names."""

from typing import Any
from urllib.parse import parse_qsl, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel

from .base import StoreError

_TIMEOUT_S = 2.0
_SENTINEL_TIMEOUT_S = 0.5  # short, as the next one is then asked
_SENTINEL_PORT = 26379
_FORMS = (
    "a Redis URL reads redis://[:password@]host[:port][/db], or "
    "redis+sentinel://[:password@]host[:port][,host[:port]…]/master[/db]"
)


def connect(url: str) -> tuple[Any, str]:
    """The client, which connects when it is first used, and a name for people."""
    try:
        client, name = _by_sentinel(url) if "+sentinel://" in url else _direct(url)
        pool = client.connection_pool
        pool.connection_class(**pool.connection_kwargs)  # else a wrong option fails every later call
    except (TypeError, AttributeError, redis.RedisError):
        options = ", ".join(name for name, _ in parse_qsl(urlsplit(url).query))
        detail = f"redis-py cannot use the URL's options ({options}); for TLS, begin it with rediss://"
        raise StoreError("bad_store", detail) from None
    except ValueError:
        raise StoreError("bad_store", _FORMS) from None
    return client, name


def _options(timeout_s: float) -> dict[str, Any]:
    """No retries here: callers answer at once, and the next checkpoint is the retry."""
    return {"socket_timeout": timeout_s, "socket_connect_timeout": timeout_s, "retry": Retry(NoBackoff(), 0)}


def _direct(url: str) -> tuple[Any, str]:
    client = redis.Redis.from_url(url, **_options(_TIMEOUT_S))
    address = client.get_connection_kwargs()
    return client, f"Redis at {address.get('host', 'localhost')}:{address.get('port', 6379)}"


def _by_sentinel(url: str) -> tuple[Any, str]:
    scheme, _, rest = url.partition("://")
    rest, _, query = rest.partition("?")
    credentials, at, rest = rest.rpartition("@")
    hosts, master, *database = rest.rstrip("/").split("/")
    places = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not all(place.hostname for place in places) or len(database) > 1:
        raise ValueError(url)
    options = dict(parse_url(f"redis://{credentials}{at}master/{''.join(database)}?{query}"))
    del options["host"]
    if scheme.startswith("rediss"):
        options["ssl"] = True
    own = {name: value for name, value in options.items() if name.startswith("ssl")}
    own |= {name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    sentinel = Sentinel(
        [(str(place.hostname), place.port or _SENTINEL_PORT) for place in places],
        sentinel_kwargs=_options(_SENTINEL_TIMEOUT_S) | own,
    )
    client = sentinel.master_for(master, **_options(_TIMEOUT_S) | options)
    return client, f"Redis {master} by Sentinel at {hosts}"

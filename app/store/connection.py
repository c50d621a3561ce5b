"""Connections to the store, its key names, and the errors that mean "try again later"."""

import redis
import redis.asyncio
from redis import exceptions
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

UNAVAILABLE = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.OutOfMemoryError,
    exceptions.ReadOnlyError,
)
_TIMEOUTS = {"socket_timeout": 4, "socket_connect_timeout": 2}
_STALE = (exceptions.ConnectionError,)  # One retry replaces a connection that a restart has broken.


def key(*parts: str) -> str:
    return ":".join(("catprice", *parts))


def is_unavailable(error: BaseException) -> bool:
    """Whether the store is down, full or unable to write, rather than misused."""
    refusing = isinstance(error, exceptions.ResponseError) and any(
        word in str(error) for word in ("OOM ", "maxmemory", "MISCONF", "BUSY ")
    )
    return refusing or isinstance(error, UNAVAILABLE)


def connect(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1, _STALE), **_TIMEOUTS)


def connect_async(url: str) -> redis.asyncio.Redis:
    pool = redis.asyncio.ConnectionPool.from_url(
        url, retry=AsyncRetry(NoBackoff(), 1, _STALE), max_connections=4096, **_TIMEOUTS
    )
    return redis.asyncio.Redis.from_pool(pool)

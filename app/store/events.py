"""Wakes those who wait on a job, from one subscription for the whole API process."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis.asyncio
from redis.exceptions import RedisError

from app.store.connection import key
from app.store.records import OPEN


class Watch:
    """Says when a job is worth reading again."""

    def __init__(self, *, every_change: bool) -> None:
        self.every_change = every_change
        self.changed = asyncio.Event()

    async def wait(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.changed.wait()
        self.changed.clear()


class Events:
    def __init__(self, store: redis.asyncio.Redis) -> None:
        self._store = store
        self._watches: defaultdict[str, set[Watch]] = defaultdict(set)
        self.closing = False
        self.subscription = 0
        """Changes whenever the connection to the store is lost or made."""

    @contextmanager
    def watch(self, job_id: str, *, every_change: bool = False) -> Iterator[Watch]:
        """Watch for the job's end, or for every change. Start before reading the job, to miss nothing."""
        watch = Watch(every_change=every_change)
        self._watches[job_id].add(watch)
        try:
            yield watch
        finally:
            self._watches[job_id].discard(watch)
            if not self._watches[job_id]:
                del self._watches[job_id]

    def close(self) -> None:
        """Release everyone who waits, so that the process can stop."""
        self.closing = True
        self._wake_all()

    async def listen(self) -> None:
        while True:
            with suppress(RedisError, OSError):
                await self._relay()
            self._wake_all()
            await asyncio.sleep(0.2)

    async def _relay(self) -> None:
        async with self._store.pubsub() as subscription:
            await subscription.subscribe(key("events"))
            silent = False
            while True:
                message = await subscription.get_message(timeout=5)
                if message is None:
                    if silent:  # The ping went unanswered: the connection is dead.
                        return
                    await subscription.ping()
                elif message["type"] == "subscribe":  # Events may have passed while there was none.
                    self._wake_all()
                elif message["type"] == "message":
                    job_id, status = message["data"].decode().split()
                    for watch in self._watches.get(job_id, ()):
                        if watch.every_change or status not in OPEN:
                            watch.changed.set()
                silent = message is None

    def _wake_all(self) -> None:
        self.subscription += 1
        for watches in self._watches.values():
            for watch in watches:
                watch.changed.set()

"""Watches over one solve from a second thread: the lease, progress, cancellation and the time limit."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Self, TypeVar

from redis.exceptions import RedisError

from app import logs
from app.problems import problem
from app.settings import Settings
from app.store.claims import Claim
from app.store.connection import is_unavailable
from workers.shift import Shift

Answer = TypeVar("Answer")

_BEAT_SECONDS = 0.1
_QUICK_OVERRUN_SECONDS = 5.0
_STUCK_SECONDS = 10.0


class Stopped(BaseException):
    """Unwinds a solve that is to go no further. A solver's `except Exception` does not catch it."""


class Watch:
    """Around a solve, this keeps the claim alive. When it stops the solve, it also settles the job."""

    def __init__(self, claim: Claim, shift: Shift, settings: Settings) -> None:
        self._claim, self._shift, self._settings = claim, shift, settings
        self._started = time.monotonic()
        self._fraction = 0.0
        self._stopped = False
        self._awaits_store = False
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> bool:
        self._over.set()
        self._thread.join()
        return isinstance(error, Stopped)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def progress(self, fraction: float) -> None:
        if self._stopped:
            raise Stopped
        self._fraction = min(max(self._fraction, fraction), 0.99)

    def persistently(self, write: Callable[[], Answer]) -> Answer:
        """Repeat a call until the store is back or has room, so that an outage wastes no work."""
        while True:
            try:
                answer = write()
            except RedisError as error:
                if not is_unavailable(error):
                    raise
                self._awaits_store = True
            else:
                self._awaits_store = False
                return answer
            time.sleep(0.25)
            self.progress(0)

    def _watch(self) -> None:
        while not self._over.wait(_BEAT_SECONDS):
            if reason := self._reason_to_stop():
                logs.info(
                    "job stopped", reason=reason, job_id=self._claim.id, request_id=self._claim.request_id
                )
                self._stopped = True
                if not self._over.wait(_STUCK_SECONDS):
                    logs.warning("solver did not stop; ending its process", job_id=self._claim.id)
                    os._exit(1)

    def _reason_to_stop(self) -> str | None:
        claim, limit = self._claim, self._settings.job_time_limit_seconds
        if self._shift.out_of_time:
            with suppress(RedisError):  # Otherwise its lease lapses, to the same effect.
                claim.hand_back(claim.lane)
            return "worker stopping"
        with suppress(RedisError):
            if not claim.beat(self._fraction, self._settings.lease_seconds):
                return "cancelled or taken over"
            if self.seconds > limit:
                remedy = (
                    "the store was down or full, so post it again"
                    if self._awaits_store
                    else "loosen the tolerance or ask for less"
                )
                claim.fail(
                    problem(504, f"The job passed the time limit of {limit:g} s; {remedy}."), "time_limit"
                )
                return "time limit"
            if self.seconds > _QUICK_OVERRUN_SECONDS and not self._shift.take_slow_slot():
                claim.hand_back("slow")
                return "too long for the quick lane"
        return None

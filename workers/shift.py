"""What the processes of one worker share: its name, the slots for slow work, and the order to stop."""

import fcntl
import multiprocessing
import secrets
import tempfile
import time
from contextlib import suppress
from math import inf


class Shift:
    """Made before the pool forks. The pool has one process more than there are slots, for quick quotes."""

    def __init__(self, slow_slots: int) -> None:
        self.name = secrets.token_hex(6)
        self._slots = slow_slots
        # A slot is a lock on one byte of this file, which the system frees if its process is killed.
        self._locks = tempfile.TemporaryFile()  # noqa: SIM115
        self._has_slot = False
        self._deadline = multiprocessing.RawValue("d", inf)

    def take_slow_slot(self) -> bool:
        for slot in range(self._slots):
            if not self._has_slot:
                with suppress(BlockingIOError, PermissionError):
                    fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, slot)
                    self._has_slot = True
        return self._has_slot

    def free_slow_slot(self) -> None:
        fcntl.lockf(self._locks, fcntl.LOCK_UN)
        self._has_slot = False

    def end_within(self, seconds: float) -> None:
        self._deadline.value = min(self._deadline.value, time.monotonic() + seconds)

    @property
    def ending(self) -> bool:
        return self._deadline.value < inf

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline.value

"""A supervised process, with whatever it starts."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from app import logs

_PR_SET_PDEATHSIG = 1
_MOST_EARLY_FAILURES = 5
_EARLY_SECONDS = 10


class KeepsFailing(Exception):
    """A process fails by itself each time that it starts."""


def _stop_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


@dataclass
class Child:
    name: str
    command: Sequence[str]
    environment: dict[str, str]
    descriptors: Sequence[int] = ()
    _process: subprocess.Popen | None = field(default=None, init=False)
    _started: float = field(default=0.0, init=False)
    _early_failures: int = field(default=0, init=False)

    def keep_running(self) -> None:
        if self._process:
            code = self._process.poll()
            if code is None:
                return
            self.kill()
            early = code > 0 and time.monotonic() - self._started < _EARLY_SECONDS
            self._early_failures = self._early_failures + 1 if early else 0
            if self._early_failures >= _MOST_EARLY_FAILURES:
                raise KeepsFailing(f"The {self.name} keeps failing as it starts; its log says why.")
            logs.warning("process ended; starting it again", process=self.name, exit_code=code)
        self._started = time.monotonic()
        # In a session of its own, so that Ctrl-C reaches only the supervisor, which stops things in order.
        self._process = subprocess.Popen(
            self.command,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            pass_fds=self.descriptors,
            start_new_session=True,
            preexec_fn=_stop_with_parent,
        )
        logs.info("process started", process=self.name, pid=self._process.pid)

    @property
    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def ask_to_stop(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    def kill(self) -> None:
        if self._process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None

"""A real store, real workers and a real API as separate processes on loopback, for tests and benchmarks."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil
import redis

from app.hosting.embedded_store import embedded_store

ROOT = Path(__file__).resolve().parents[1]
# As the installed command starts. Under `-m`, CPython ends by SIGINT, whatever the exit code, once a
# KeyboardInterrupt has passed through an `exec` of a string, as in a lazy import's dataclasses.
CATPRICE = [sys.executable, "-c", "from app.cli import main; main(prog_name='catprice')"]


def eventually(condition, seconds=60, what=None):
    """The first true value of the condition."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, redis.ConnectionError):
            if value := condition():
                return value
        time.sleep(0.03)
    raise TimeoutError(f"Gave up waiting for {what or condition}")


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("CATPRICE_")}
    return clean | {f"CATPRICE_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    def __init__(self, command, log, env=None, cwd=ROOT):
        self.log_path = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command, env=env, cwd=cwd, stdout=output, stderr=output, start_new_session=True
            )

    @property
    def log(self):
        return self.log_path.read_text()

    def events(self, name):
        lines = (json.loads(line) for line in self.log.splitlines(keepends=True) if line.endswith("}\n"))
        return [line for line in lines if line["event"] == name]

    def wait_for(self, event, seconds=280):
        eventually(lambda: self.events(event) or self.popen.poll() is not None, seconds, event)
        assert self.events(event), self.log
        return self.events(event)[-1]

    def listening_url(self):
        return f"http://127.0.0.1:{self.wait_for('api listening')['port']}"

    def descendants(self):
        return psutil.Process(self.popen.pid).children(recursive=True)

    def signal(self, number):
        self.popen.send_signal(number)

    def kill(self):
        """End the process and its group at once, as a lost machine would."""
        if self.popen.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, signal.SIGKILL)
            self.popen.wait()


class Cluster:
    """Keywords are settings, such as `job_ttl_seconds=2`. Use it in a `with` block."""

    def __init__(self, workers=1, **settings):
        self._stack = ExitStack()
        self.folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="catprice-")))
        self._store = self._stack.enter_context(embedded_store(self.folder, 2048))
        self.settings = {"redis_url": self._store.url, "worker_processes": 1} | settings
        self.redis = redis.Redis.from_url(self._store.url, retry=None)
        self.workers, self._wanted_workers, self._count = [], workers, 0

    def __enter__(self):
        try:
            self.start_store()
            for _ in range(self._wanted_workers):
                self.start_worker(wait=False)
            self.api = self.start_api()
            self.url = self.api.listening_url()
            self.http = self.client()
            for worker in self.workers:
                worker.wait_for("worker ready")
        except BaseException:
            self._stack.close()
            raise
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self, command, cwd=ROOT, **settings):
        self._count += 1
        log = self.folder / f"{self._count}.log"
        process = Process(command, log, environment(**self.settings | settings), cwd)
        self._stack.callback(process.kill)
        return process

    def start_store(self):
        self.store = self.start(self._store.command)
        eventually(self.redis.ping)

    def start_api(self, **settings):
        return self.start([*CATPRICE, "api", "--port", "0"], **settings)

    def start_worker(self, wait=True, **settings):
        self.workers.append(self.start([*CATPRICE, "worker"], **settings))
        if wait:
            self.workers[-1].wait_for("worker ready")
        return self.workers[-1]

    def client(self, key=None, url=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        client = httpx.Client(base_url=url or self.url, headers=headers, timeout=90, trust_env=False)
        return self._stack.enter_context(client)

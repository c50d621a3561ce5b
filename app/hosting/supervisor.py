"""`catprice serve`: keeps the store, a worker and the API running, and stops them in order."""

import os
import signal
import socket
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from redis.exceptions import RedisError

from app import ENGINE_VERSION
from app.hosting.child import Child
from app.hosting.embedded_store import EmbeddedStore, embedded_store
from app.settings import Settings
from app.store.connection import connect
from app.store.scripts import Scripts

_TICK_SECONDS = 0.1
_PATIENCE_SECONDS = 5


def python_module(module: str, *arguments: str) -> tuple[list[str], dict[str, str]]:
    """The command and environment that run one of our modules, whatever `app` the working folder holds."""
    paths = [str(Path(__file__).resolve().parents[2]), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    return [sys.executable, "-P", "-m", module, *arguments], environment


class Supervisor:
    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings, self._listener = settings, listener
        self._signals: list[int] = []

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                signal.signal(number, lambda received, _: self._signals.append(received))
        with ExitStack() as stack:
            store = None
            if self._settings.redis_url is None:
                store = stack.enter_context(
                    embedded_store(self._settings.data_dir, self._settings.store_megabytes)
                )
            url = store.url if store else self._settings.store_url
            stores = [Child("store", store.command, dict(os.environ))] if store else []
            descriptor = self._listener.fileno()
            users = [
                Child("worker", *python_module("workers", "catprice worker")),
                Child("api", *python_module("app", "api", "--socket", str(descriptor)), [descriptor]),
            ]
            for child in users:
                child.environment["CATPRICE_REDIS_URL"] = url
            if store:
                users[-1].environment["TMPDIR"] = str(stack.enter_context(store.scratch()))
            stack.callback(self._stop_store, stores)
            stack.callback(self._stop_users, users)
            self._watch([*stores, *users], store, Scripts(connect(url)))

    def _watch(self, children: list[Child], store: EmbeddedStore | None, scripts: Scripts) -> None:
        ready, flushed = False, time.monotonic()
        while not self._signals:
            for child in children:
                child.keep_running()
            if not ready and (ready := _has_warm_worker(scripts)):
                host, port = self._listener.getsockname()[:2]
                url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
                print(
                    f"catprice is ready: the dashboard is at {url}/ and the reference at {url}/docs",
                    flush=True,
                )
            if store and time.monotonic() - flushed >= 1:
                store.flush()
                flushed = time.monotonic()
            time.sleep(_TICK_SECONDS)

    def _stop_users(self, children: list[Child]) -> None:
        """SIGTERM drains. Ctrl-C hands running jobs back to the queue at once."""
        self._listener.close()
        draining = self._signals[:1] == [signal.SIGTERM]
        worker, api = children
        worker.ask_to_stop(signal.SIGTERM if draining else signal.SIGINT)
        api.ask_to_stop(signal.SIGTERM)
        deadline = time.monotonic() + _PATIENCE_SECONDS + (self._settings.drain_seconds if draining else 0)
        while (worker.alive or api.alive) and time.monotonic() < deadline:
            time.sleep(0.02)
        for child in children:
            child.kill()

    def _stop_store(self, children: list[Child]) -> None:
        for child in children:
            child.ask_to_stop(signal.SIGTERM)
            deadline = time.monotonic() + 30
            while child.alive and time.monotonic() < deadline:
                time.sleep(0.02)
            child.kill()


def _has_warm_worker(scripts: Scripts) -> bool:
    try:
        return scripts("warm_workers", ENGINE_VERSION) > 0
    except RedisError:
        return False

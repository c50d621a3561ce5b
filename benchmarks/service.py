"""What the service adds to a solve: cached and uncached quotes, throughput, start-up and memory."""

import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from app.products.catalogue import PRODUCTS
from tests.cluster import CATPRICE, Cluster, Process, environment, eventually
from tests.service.deals import COUPON, STRUCTURED, closed_form, quick

Row = dict[str, Any]


def _connect(url: str) -> HTTPConnection:
    return HTTPConnection(url.removeprefix("http://"), timeout=90)


def _post(connection: HTTPConnection, path: str, body: bytes) -> bytes:
    connection.request("POST", path, body, {"Content-Type": "application/json"})
    answer = connection.getresponse()
    content = answer.read()
    if answer.status != 200:
        raise RuntimeError(content)
    return content


def _wall_seconds(call: Callable[..., object], *arguments: Any) -> float:
    started = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started


def _cached(cluster: Cluster) -> Row:
    body, ours = json.dumps(quick()).encode(), _connect(cluster.url)
    _post(ours, f"{STRUCTURED}?wait=60", body)
    answer = cluster.folder / "answer.json"
    answer.write_bytes(_post(ours, STRUCTURED, body))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-m", "benchmarks.bare_route", str(listener.fileno()), str(answer)]
        server = subprocess.Popen(command, pass_fds=[listener.fileno()])
        try:
            times: dict[HTTPConnection, list[float]] = {ours: [], HTTPConnection(*listener.getsockname()): []}
            for connection in [*times] * 10:
                times[connection] += [_wall_seconds(_post, connection, STRUCTURED, body) for _ in range(200)]
        finally:
            server.kill()
            server.wait()
    seconds, against = map(median, times.values())
    return {
        "work": "Cached quote, repeated within a second",
        "seconds": seconds,
        "against": "bare FastAPI route",
        "against_seconds": against,
    }


def _read_back(cluster: Cluster) -> Row:
    """Each body is repeated only once, so every answer comes from the store."""
    connection, bodies = _connect(cluster.url), [json.dumps(quick()).encode() for _ in range(200)]
    for body in bodies:
        _post(connection, STRUCTURED, body)
    seconds = median(_wall_seconds(_post, connection, STRUCTURED, body) for body in bodies)
    return {"work": "Cached quote, read from the store", "seconds": seconds}


def _uncached(cluster: Cluster, kind: str, path: str, make: Callable[[], Any]) -> Row:
    connection, pairs = _connect(cluster.url), []
    for _ in range(100):
        request = make()
        over_http = _wall_seconds(_post, connection, f"{path}?wait=60", json.dumps(request).encode())
        pairs.append((over_http, _wall_seconds(PRODUCTS[kind].price, request)))
    seconds, against = map(median, zip(*pairs, strict=True))
    return {
        "work": f"Uncached {kind} over HTTP",
        "seconds": seconds,
        "against": "the solver called directly",
        "against_seconds": against,
    }


def _throughput(cluster: Cluster) -> list[Row]:
    def client(bodies: list[bytes]) -> None:
        connection = _connect(cluster.url)
        for body in bodies:
            _post(connection, f"{STRUCTURED}?wait=60", body)

    shares = [[json.dumps(quick()).encode() for _ in range(50)] for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        singles = _wall_seconds(lambda: list(pool.map(client, shares))) / 400
    batch = json.dumps({"endpoint": STRUCTURED, "requests": [quick() for _ in range(400)]}).encode()
    members = _wall_seconds(_post, _connect(cluster.url), "/v1/batches?wait=60", batch) / 400
    workers = f"{len(cluster.workers)} worker(s) of one slot"
    return [
        {"work": f"Per structured bond, 8 clients, {workers}", "seconds": singles},
        {"work": f"Per structured bond in a batch, {workers}", "seconds": members},
    ]


def _start_up(state: str, folder: str) -> Row:
    started = time.perf_counter()
    command = [*CATPRICE, "serve", "--port", "0", "--data-dir", folder]
    served = Process(command, Path(folder) / "log", environment() | {"NUMBA_CACHE_DIR": f"{folder}/kernels"})
    try:
        eventually(lambda: "catprice is ready" in served.log, 600)
        return {"work": f"From start to ready, {state}", "seconds": time.perf_counter() - started}
    finally:
        served.signal(signal.SIGINT)
        served.popen.wait(60)


def _worker_megabytes(worker: Process) -> float:
    """Memory that the worker's processes share is counted once."""
    family = [psutil.Process(worker.popen.pid), *worker.descendants()]
    return sum(getattr(info := each.memory_full_info(), "pss", info.rss) for each in family) / 1e6


def measure() -> list[Row]:
    with Cluster(requests_per_second=1e6) as cluster:
        rows = [
            _cached(cluster),
            _read_back(cluster),
            _uncached(cluster, "structured-bond", STRUCTURED, quick),
            _uncached(cluster, "coupon-bond", COUPON, closed_form),
            *_throughput(cluster),
        ]
        rows[-1]["megabytes"] = _worker_megabytes(cluster.workers[0])
        cluster.start_worker()
        rows += _throughput(cluster)
    with tempfile.TemporaryDirectory() as folder:
        return rows + [_start_up(state, folder) for state in ("cold", "warm")]

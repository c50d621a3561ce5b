"""2,000 mixed jobs on loopback while solvers, workers and the store are killed, against an undisturbed run.

It stops by itself, and exits with 1 if a job is lost or a result differs.
"""

import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import httpx
import psutil

from app.examples import examples
from app.products.catalogue import PRODUCTS
from tests.cluster import Cluster
from tests.service.deals import OPTION, metric, slow

JOBS = 2000
MOST_SECONDS = 900
SECONDS_BETWEEN_FAULTS = 4

Order = tuple[str, dict[str, Any]]


def _orders() -> list[Order]:
    """Every product that takes a tolerance, with some long solves and batches among them."""
    products = [product for product in PRODUCTS.values() if "tolerance" in product.request_type.model_fields]
    chance = random.Random(1)
    orders: list[Order] = []
    for number in range(JOBS):
        product = chance.choice(products)
        request = examples(product.kind)["basic"] | {"tolerance": 1e-5 * (1 + number / JOBS)}
        if number % 100 == 0:
            orders.append((OPTION, slow(1.5)))
        elif number % 100 == 50:
            vary = {"tolerance": [request["tolerance"] * factor for factor in (2, 3, 4)]}
            orders.append(("/v1/batches", {"endpoint": product.endpoint, "request": request, "vary": vary}))
        else:
            orders.append((product.endpoint, request))
    return orders


def _answer(http: httpx.Client, method: str, path: str, body: Any, deadline: float) -> dict[str, Any]:
    """Ask as a client should: again after a 503."""
    while time.monotonic() < deadline:
        answer = http.request(method, path, json=body)
        if answer.status_code != 503:
            return answer.json()
        time.sleep(0.2)
    return {"status": "timed out"}


def _follow(http: httpx.Client, order: Order, deadline: float) -> dict[str, Any]:
    """A job that was accepted is never posted again, so one that is lost shows."""
    job = _answer(http, "POST", f"{order[0]}?wait=0", order[1], deadline)
    while job["status"] in ("queued", "running"):
        job = _answer(http, "GET", f"/v1/jobs/{job['id']}?wait=10", None, deadline)
    return job


def _make_faults(cluster: Cluster, over: threading.Event, faults: Counter[str]) -> None:
    chance = random.Random(2)
    while not over.wait(SECONDS_BETWEEN_FAULTS):
        fault = ("solver", "store", "worker")[faults.total() % 3]
        worker = chance.choice([each for each in cluster.workers if each.popen.poll() is None])
        if fault == "store":
            cluster.store.kill()
            time.sleep(0.5)
            cluster.start_store()
        elif fault == "worker":
            worker.kill()
            cluster.start_worker()
        else:
            with suppress(psutil.NoSuchProcess):
                chance.choice(worker.descendants()).kill()
        faults[fault] += 1


def _run(orders: list[Order], *, disturbed: bool) -> list[dict[str, Any]]:
    over, faults = threading.Event(), Counter[str]()
    with Cluster(workers=2) as cluster, ThreadPoolExecutor(17) as pool:
        started = time.monotonic()
        saboteur = pool.submit(_make_faults, cluster, over, faults) if disturbed else None
        try:
            jobs = list(pool.map(lambda order: _follow(cluster.http, order, started + MOST_SECONDS), orders))
        finally:
            over.set()
        seconds = time.monotonic() - started
        if saboteur:
            saboteur.result()
        statuses = dict(Counter(job["status"] for job in jobs))
        retries = metric(cluster.http, "catprice_job_retries_total")
        print(f"{seconds:.0f} s, killed {dict(faults)}, {retries:.0f} retries: {statuses}", flush=True)
    return jobs


def main() -> int:
    orders = _orders()
    calm, stormy = _run(orders, disturbed=False), _run(orders, disturbed=True)
    pairs = zip(calm, stormy, strict=True)
    wrong = [
        job for other, job in pairs if job["status"] != "succeeded" or job["result"] != other.get("result")
    ]
    print(f"{len(orders) - len(wrong)} of {len(orders)} results equal those of the undisturbed run")
    for job in wrong[:10]:
        print(job)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())

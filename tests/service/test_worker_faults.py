"""What is promised when solvers, workers and the API die or are told to stop."""

import os
import signal
import sys

import pytest

from app.products.catalogue import PRODUCTS
from tests.cluster import Cluster, eventually
from tests.service.deals import OPTION, STRUCTURED, metric, priced, quick, read, running, slow, submit


@pytest.fixture(scope="module")
def shared():
    with Cluster(workers=0, lease_seconds=3, stranded_seconds=0) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared):
    """It has one worker, a new one if an earlier test ended the last."""
    if not shared.workers or shared.workers[-1].popen.poll() is not None:
        shared.start_worker()
    return shared


def stored(cluster, job, field):
    return (cluster.redis.hget(f"catprice:job:{job['id']}", field) or b"").decode()


def kill_solver(cluster, job, attempt):
    eventually(lambda: stored(cluster, job, "attempts") == str(attempt) and stored(cluster, job, "holder"))
    pid = int(stored(cluster, job, "holder").split()[1])
    assert pid in [child.pid for child in cluster.workers[-1].descendants()]
    os.kill(pid, signal.SIGKILL)


def test_a_killed_solver_is_retried_to_the_same_result(cluster):
    request = slow(1.5)
    job = submit(cluster.http, OPTION, request, wait=0)
    kill_solver(cluster, job, 1)
    assert read(cluster.http, job, 60)["result"] == PRODUCTS["index-option"].price(request).result.model_dump(
        mode="json"
    )
    assert stored(cluster, job, "attempts") == "2"


def test_three_killed_solvers_fail_the_job(cluster):
    request = slow()
    job = submit(cluster.http, OPTION, request, wait=0)
    for attempt in (1, 2, 3):
        kill_solver(cluster, job, attempt)
    failed = read(cluster.http, job, 60)
    assert failed["status"] == "failed" and "three attempts" in failed["error"]["detail"]
    assert metric(cluster.http, 'catprice_job_failures_total{cause="solver_lost"}') == 1
    assert running(cluster.http, request)["error"] is None
    cluster.http.delete(job["links"]["self"])


def test_a_killed_workers_job_runs_elsewhere(cluster):
    job = running(cluster.http, slow(2))
    cluster.workers[-1].kill()
    cluster.start_worker()
    assert read(cluster.http, job, 60)["status"] == "succeeded"
    assert stored(cluster, job, "attempts") == "2"


def test_sigterm_lets_the_running_job_end_and_leaves_the_rest(cluster):
    job = running(cluster.http, slow(2))
    waiting = submit(cluster.http, OPTION, slow(), wait=0)
    cluster.workers[-1].signal(signal.SIGTERM)
    assert cluster.workers[-1].popen.wait(60) == 0
    assert [read(cluster.http, each)["status"] for each in (job, waiting)] == ["succeeded", "queued"]
    assert cluster.http.get("/readyz").status_code == 503
    cluster.http.delete(waiting["links"]["self"])


def test_a_job_outlives_its_api_and_its_celery_message(shared):
    for worker in shared.workers:
        worker.kill()
    api = shared.start_api()
    job = submit(shared.client(url=api.listening_url()), STRUCTURED, quick(), wait=0)
    api.kill()
    assert shared.redis.delete(*shared.redis.keys("catprice:tickets:*"))
    shared.start_worker(job_time_limit_seconds=2, drain_seconds=0)
    assert read(shared.http, job, 60)["status"] == "succeeded"

    # This worker has a time limit, and hands its job back on SIGTERM.
    overlong = submit(shared.http, OPTION, slow())
    assert overlong["status"] == "failed" and "time limit of 2 s" in overlong["error"]["detail"]
    job = running(shared.http, slow())
    shared.workers[-1].signal(signal.SIGTERM)
    assert shared.workers[-1].popen.wait(60) == 0
    assert (read(shared.http, job)["status"], stored(shared, job, "attempts")) == ("queued", "0")
    shared.http.delete(job["links"]["self"])


def test_a_worker_of_another_engine_never_takes_the_job(shared):
    for worker in shared.workers:
        worker.kill()
    job = submit(shared.http, STRUCTURED, quick(), wait=0)
    other = (
        "import app, runpy; app.ENGINE_VERSION = 'other'; runpy.run_module('workers', run_name='__main__')"
    )
    shared.workers.append(shared.start([sys.executable, "-c", other]))
    shared.workers[-1].wait_for("worker ready")
    ended = read(shared.http, job, 60)
    assert (ended["status"], ended["started_at"]) == ("failed", None)
    assert "engine version" in ended["error"]["detail"]
    assert shared.http.get("/readyz").status_code == 503
    shared.workers[-1].kill()


def test_an_api_that_stops_answers_those_who_wait(cluster):
    api = cluster.start_api()
    http = cluster.client(url=api.listening_url())
    job = running(http, slow())
    with http.stream("GET", job["links"]["events"]) as stream:
        api.signal(signal.SIGTERM)
        assert stream.read().endswith(b"\n\n")
    api.popen.wait(20)
    assert cluster.http.delete(job["links"]["self"]).json()["status"] == "cancelled"
    priced(cluster.http, STRUCTURED, quick())

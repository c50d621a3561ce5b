"""What is promised when the store restarts, is down or is full, and when records expire."""

import pytest

from tests.cluster import Cluster, eventually
from tests.service.deals import (
    COUPON,
    OPTION,
    STRUCTURED,
    closed_form,
    metric,
    priced,
    quick,
    read,
    refusal,
    running,
    slow,
    submit,
)
from tests.service.test_datasets import LAYER, TABLE, layer


@pytest.fixture(scope="module")
def cluster():
    with Cluster() as started:
        yield started


def assert_unavailable(answer):
    assert "store" in refusal(answer, 503)[""] and int(answer.headers["retry-after"]) > 0


def test_everything_survives_a_killed_store(cluster):
    http = cluster.http
    dataset = http.post("/v1/datasets", content=TABLE).json()
    done = priced(http, STRUCTURED, quick(surfaces={"points": 3, "times": 2}))
    surface_url = done["links"]["surfaces"] + done["result"]["surfaces"][0]
    surface = http.get(surface_url).json()
    open_jobs = [running(http, slow(1.5)), submit(http, OPTION, slow(1.5), wait=0)]

    repeated = closed_form()
    assert [priced(http, COUPON, repeated)["cached"] for _ in range(3)] == [False, True, True]

    cluster.store.kill()
    eventually(lambda: http.post(COUPON, json=repeated).status_code == 503)
    for answer in (
        http.post(STRUCTURED, json=quick()),
        http.get("/v1/jobs"),
        http.get("/v1/datasets"),
        http.get("/readyz"),
    ):
        assert_unavailable(answer)
    assert http.get("/healthz").status_code == 200
    assert metric(http, "catprice_store_up") == 0

    cluster.start_store()
    assert read(http, done) == done and http.get(surface_url).json() == surface
    assert [read(http, job, 60)["status"] for job in open_jobs] == ["succeeded"] * 2
    assert http.get(f"/v1/datasets/{dataset['id']}").json() == dataset
    priced(http, LAYER, layer(dataset["id"]))
    eventually(lambda: http.get("/readyz").status_code == 200)


def test_a_full_store_refuses_new_work_and_ends_the_accepted(cluster):
    http, request = cluster.http, quick()
    priced(http, STRUCTURED, request)
    doomed = http.post("/v1/datasets", content=TABLE + b"9,0.1,5\n").json()
    accepted = [running(http, slow(1.5)), submit(http, OPTION, slow(1.5), wait=0)]
    cluster.redis.config_set("maxmemory", 1)
    try:
        assert_unavailable(http.post(STRUCTURED, json=quick()))
        assert_unavailable(http.post(COUPON, json=closed_form()))
        assert_unavailable(http.post("/v1/datasets", content=TABLE + b"4,0.1,5\n"))
        assert priced(http, STRUCTURED, request)["cached"]
        assert http.get("/v1/jobs").status_code == 200
        assert http.delete(f"/v1/datasets/{doomed['id']}").status_code == 204
        assert [read(http, job, 60)["status"] for job in accepted] == ["succeeded"] * 2
    finally:
        cluster.redis.config_set("maxmemory", "2gb")
    priced(http, STRUCTURED, quick())


def test_a_job_expires_with_all_that_it_holds(cluster):
    http = cluster.client(url=cluster.start_api(job_ttl_seconds=2).listening_url())
    request = quick(surfaces={"points": 3, "times": 2})
    job = priced(http, STRUCTURED, request)
    priced(http, STRUCTURED, request)
    eventually(lambda: http.get(job["links"]["self"]).status_code == 404)
    assert cluster.redis.keys(f"*{job['id']}*") == []
    assert job["id"] not in http.get("/v1/jobs").text
    assert not priced(http, STRUCTURED, request)["cached"]

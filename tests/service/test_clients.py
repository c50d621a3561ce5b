"""Keys, and what keeps one client from seeing or starving another."""

import subprocess

import pytest

from tests.cluster import CATPRICE, ROOT, Cluster, environment, eventually
from tests.service.deals import (
    COUPON,
    OPTION,
    STRUCTURED,
    closed_form,
    priced,
    quick,
    read,
    refusal,
    running,
    slow,
    submit,
)
from tests.service.test_datasets import LAYER, TABLE, layer

KEYS = {"ann": "key-of-ann", "bob": "key-of-bob"}


@pytest.fixture(scope="module")
def keyed():
    settings = {"queue_depth": 12, "dataset_megabytes": 0.05, "cors_origins": "https://desk.example"}
    with Cluster(api_keys="ann:key-of-ann, bob:key-of-bob,ann:new:key", **settings) as cluster:
        yield cluster


@pytest.fixture
def ann(keyed):
    return keyed.client(KEYS["ann"])


@pytest.fixture
def bob(keyed):
    return keyed.client(KEYS["bob"])


def test_a_key_is_required_and_never_logged(keyed, ann):
    for header in ("", "Bearer", "Bearer key-of-an", "Basic key-of-ann", "key-of-ann"):
        answer = keyed.http.get("/v1/jobs", params={"key": "key-of-ann"}, headers={"Authorization": header})
        assert "Authorization" in refusal(answer, 401) and answer.headers["www-authenticate"] == "Bearer"
    ann.get("/v1/jobs/key-of-ann")
    job = priced(ann, STRUCTURED, quick())
    assert read(keyed.client("new:key"), job)["id"] == job["id"]
    assert all(
        keyed.http.get(path).status_code == 200 for path in ("/healthz", "/readyz", "/metrics", "/docs")
    )
    assert "key-of" not in keyed.api.log + keyed.workers[0].log + keyed.http.get("/metrics").text


def test_jobs_belong_to_their_client(ann, bob):
    request = quick(surfaces={"points": 3, "times": 2})
    job = priced(ann, STRUCTURED, request)
    for tail in ("", "/request", "/events", "/table", f"/surfaces/{job['result']['surfaces'][0]}"):
        refusal(bob.get(job["links"]["self"] + tail), 404)
    assert job["id"] not in bob.get("/v1/jobs").text
    twin = priced(bob, STRUCTURED, request)
    assert twin["id"] != job["id"] and not twin["cached"]
    long = running(ann, slow())
    refusal(bob.delete(long["links"]["self"]), 404)
    assert read(ann, long)["status"] == "running"
    ann.delete(long["links"]["self"])


def test_datasets_belong_to_their_client_within_a_quota(ann, bob):
    dataset = ann.post("/v1/datasets", content=TABLE).json()
    priced(ann, LAYER, layer(dataset["id"]))
    refusal(bob.get(f"/v1/datasets/{dataset['id']}"), 404)
    refusal(bob.delete(f"/v1/datasets/{dataset['id']}"), 404)
    assert "model.id" in refusal(bob.post(LAYER, json=layer(dataset["id"])))
    assert bob.get("/v1/datasets").json() == {"datasets": []}
    large = "event_id,rate,loss\n" + "".join(f"{n},0.001,{n}\n" for n in range(1, 5000))
    assert "delete some" in refusal(ann.post("/v1/datasets", content=large), 413)["body"]


def test_a_full_queue_refuses_its_owner_and_does_not_delay_another(ann, bob):
    jobs = [running(ann, slow()), *(submit(ann, OPTION, slow(), wait=0) for _ in range(11))]
    refused = ann.post(OPTION, json=slow())
    assert "12" in refusal(refused, 429)[""] and "retry-after" in refused.headers
    priced(ann, COUPON, closed_form())
    late = submit(bob, OPTION, slow(), wait=0)
    for job in jobs[:2]:
        ann.delete(job["links"]["self"])
    eventually(lambda: read(bob, late)["status"] == "running")
    assert {read(ann, job)["status"] for job in jobs[2:]} == {"queued"}
    for job in jobs:
        ann.delete(job["links"]["self"])
    bob.delete(late["links"]["self"])
    priced(ann, STRUCTURED, quick())


def test_each_client_has_its_own_rate(keyed):
    url = keyed.start_api(requests_per_second=0.01).listening_url()
    ann, bob = (keyed.client(key, url) for key in KEYS.values())
    assert ann.get("/v1/jobs").status_code == 200
    refused = ann.get("/v1/jobs")
    assert refusal(refused, 429) and int(refused.headers["retry-after"]) > 1
    assert bob.get("/v1/jobs").status_code == 200


def test_a_client_cannot_fill_the_store_for_another(keyed):
    url = keyed.start_api(api_keys="cy:c,di:d", job_megabytes=0.0005, job_ttl_seconds=3).listening_url()
    cy, di = keyed.client("c", url), keyed.client("d", url)
    priced(cy, COUPON, closed_form())
    assert "share of the store" in refusal(cy.post(COUPON, json=closed_form()), 429)[""]
    priced(di, COUPON, closed_form())
    eventually(lambda: cy.post(COUPON, json=closed_form()).status_code == 200)


def test_cors_is_for_configured_origins_only(keyed, service):
    def allowed(cluster, origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return cluster.http.options(COUPON, headers=headers).headers.get("access-control-allow-origin")

    assert allowed(keyed, "https://desk.example") == "https://desk.example"
    assert allowed(keyed, "https://other.example") is None
    assert allowed(service, "https://desk.example") is None


def test_without_keys_other_sites_are_kept_out(service):
    assert "Host" in refusal(service.http.get("/v1/jobs", headers={"Host": "other.example:8000"}), 403)
    assert "Origin" in refusal(
        service.http.post(COUPON, json={}, headers={"Origin": "https://other.example"}), 403
    )
    assert service.http.post(COUPON, json=closed_form(), headers={"Origin": service.url}).status_code == 200


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (
            ["api", "--host", "0.0.0.0", "--port", "0"],
            {"redis_url": "unix:///nonexistent"},
            "CATPRICE_API_KEYS",
        ),
        (["api"], {"api_keys": "a-secret-without-a-name"}, "name:key"),
        (["worker"], {}, "CATPRICE_REDIS_URL"),
    ],
)
def test_unsafe_or_incomplete_starts_are_refused(arguments, settings, words):
    command = [*CATPRICE, *arguments]
    done = subprocess.run(
        command, env=environment(**settings), cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2 and words in done.stderr and "a-secret" not in done.stderr

"""Requests for the service's tests, and short ways to use them."""

import copy
import itertools

from app.examples import TABLES, examples, table_names, with_dataset_ids
from tests.cluster import eventually

STRUCTURED = "/v1/prices/structured-bond"
COUPON = "/v1/prices/coupon-bond"
OPTION = "/v1/prices/index-option"

_serial = itertools.count(1)


def quick(**more):
    """A solve of some milliseconds that no earlier call has asked for."""
    request = examples("structured-bond")["basic"]
    request["state"]["trigger_distance"] *= 1 + next(_serial) * 1e-6
    return request | more


def closed_form():
    request = examples("coupon-bond")["basic"]
    request["contract"]["face"] = 100 + next(_serial)
    return request


def slow(seconds=60):
    """A new index option by simulation, which runs for roughly this long."""
    request = copy.deepcopy(examples("index-option")["basic"])
    return request | {"method": {"type": "monte_carlo", "paths": int(seconds * 2e6), "seed": next(_serial)}}


def submit(http, endpoint, request, wait=60):
    answer = http.post(endpoint, params={"wait": wait}, json=request)
    assert answer.status_code in (200, 202), answer.text
    return answer.json()


def priced(http, endpoint, request):
    job = submit(http, endpoint, request)
    assert job["status"] == "succeeded", job
    return job


def read(http, job, wait=0):
    return http.get(job["links"]["self"], params={"wait": wait}).json()


def running(http, request):
    """Submit a slow request, and return its job once the solve is under way."""
    job = submit(http, OPTION, request, wait=0)
    return eventually(lambda: (now := read(http, job))["progress"] > 0 and now)


def with_uploads(http, request):
    ids = {}
    for name in table_names(request):
        answer = http.post("/v1/datasets", content=(TABLES / name).read_bytes())
        assert answer.is_success, answer.text
        ids[name] = answer.json()["id"]
    return with_dataset_ids(request, ids)


def refusal(answer, status=422):
    """The fields that a problem names, with its message for each."""
    assert (answer.status_code, answer.headers["content-type"]) == (status, "application/problem+json"), (
        answer.text
    )
    assert answer.json()["status"] == status
    return {error["field"]: error["message"] for error in answer.json()["errors"]}


def metric(http, sample):
    lines = (line.rpartition(" ") for line in http.get("/metrics").text.splitlines())
    return sum(float(value) for name, _, value in lines if name.startswith(sample))

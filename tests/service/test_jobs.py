"""The life of a job, over HTTP."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from app.api.job_view import AnyJob
from app.products.catalogue import PRODUCTS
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


def test_a_worker_gives_what_the_solver_gives(service):
    request = quick()
    job = priced(service.http, STRUCTURED, request)
    assert job["result"] == PRODUCTS["structured-bond"].price(request).result.model_dump(mode="json")
    shaped = AnyJob.model_validate(job)
    assert (shaped.progress, shaped.cached, shaped.error) == (1, False, None)
    assert shaped.created_at <= shaped.started_at <= shaped.finished_at


def test_a_repeat_is_cached_however_it_is_spelled(service):
    request = quick()
    first = priced(service.http, STRUCTURED, request)
    hits = metric(service.http, "catprice_cache_hits_total")
    validated = service.http.get(first["links"]["request"]).json()
    assert validated["tolerance"] == 1e-6
    for spelling in (request, request, dict(reversed(request.items())), validated):
        assert priced(service.http, STRUCTURED, spelling) == first | {"cached": True}
    assert metric(service.http, "catprice_cache_hits_total") == hits + 4


def test_twins_share_one_solve(service):
    solves = 'catprice_solve_seconds_count{kind="index-option"}'
    request, before = slow(0.5), metric(service.http, solves)
    with ThreadPoolExecutor(8) as pool:
        jobs = list(pool.map(lambda _: priced(service.http, OPTION, request), range(8)))
    assert len({(job["id"], job["finished_at"]) for job in jobs}) == 1
    assert metric(service.http, solves) == before + 1


def test_cancel_then_restart(service):
    http, request = service.http, slow()
    accepted = http.post(OPTION, params={"wait": 0}, json=request)
    assert accepted.status_code == 202 and accepted.headers["retry-after"] == "1"
    assert accepted.headers["location"] == accepted.json()["links"]["self"]
    job = running(http, request)
    assert "running" in refusal(http.get(job["links"]["surfaces"] + "density"), 409)["id"]
    assert http.delete(job["links"]["self"]).json()["status"] == "cancelled"
    again = running(http, request)  # There is one slot for slow work, so the first solve has stopped.
    assert again["id"] == job["id"] and again["created_at"] > job["created_at"]
    with ThreadPoolExecutor(1) as pool:
        waiter = pool.submit(read, http, job, 60)
        http.delete(job["links"]["self"])
        assert waiter.result(timeout=30)["status"] == "cancelled"


def test_cancelling_an_ended_job_leaves_it(service):
    job = priced(service.http, COUPON, closed_form())
    assert service.http.delete(job["links"]["self"]).json() == job


def test_quick_quotes_pass_slow_solves(service):
    jobs = [running(service.http, slow()), submit(service.http, OPTION, slow(), wait=0)]
    priced(service.http, STRUCTURED, quick())
    priced(service.http, COUPON, closed_form())
    assert [read(service.http, job)["status"] for job in jobs] == ["running", "queued"]
    assert metric(service.http, 'catprice_queue_depth{lane="slow"}') == 1
    for job in reversed(jobs):
        service.http.delete(job["links"]["self"])


def test_events_show_progress_and_end_with_the_result(service):
    job = submit(service.http, OPTION, slow(2), wait=0)
    answer = service.http.get(job["links"]["events"])
    assert answer.headers["content-type"].startswith("text/event-stream")
    events = [block.split("\n") for block in answer.text.split("\n\n") if block.startswith("event")]
    states = [json.loads(data.removeprefix("data: ")) for _, data in events]
    progress = [state["progress"] for state in states]
    assert progress == sorted(progress) and len({value for value in progress if 0 < value < 1}) >= 2
    assert [name for name, _ in events] == ["event: progress"] * (len(events) - 1) + ["event: succeeded"]
    assert states[-1]["result"]["price"] > 0


def test_etag_changes_with_the_job(service):
    job = running(service.http, slow())
    url = job["links"]["self"]
    early = service.http.get(url).headers["etag"]
    service.http.delete(url)
    late = service.http.get(url, headers={"If-None-Match": early})
    assert late.status_code == 200
    assert service.http.get(url, headers={"If-None-Match": late.headers["etag"]}).status_code == 304


def test_a_surface_is_the_same_in_every_format(service):
    job = priced(service.http, STRUCTURED, quick(surfaces={"points": 7, "times": 3}))
    for name in job["result"]["surfaces"]:
        url = job["links"]["surfaces"] + name
        surface = service.http.get(url).json()
        axes = {axis["name"]: axis["values"] for axis in surface["axes"]}
        arrays = np.load(io.BytesIO(service.http.get(url, params={"format": "npz"}).content))
        assert {key: arrays[key].tolist() for key in [*axes, "values"]} == axes | {
            "values": surface["values"]
        }
        header, *rows = csv.reader(io.StringIO(service.http.get(url, params={"format": "csv"}).text))
        columns = [*np.meshgrid(*axes.values(), indexing="ij"), arrays["values"]]
        assert header == [*axes, name]
        assert np.array_equal(np.array(rows, float).T, [column.ravel() for column in columns])
    unknown = service.http.get(job["links"]["surfaces"] + "nothing")
    assert job["result"]["surfaces"][0] in refusal(unknown, 404)["name"]


def test_the_list_pages_newest_first(service):
    ids = [priced(service.http, COUPON, closed_form())["id"] for _ in range(5)]
    priced(service.http, STRUCTURED, quick())
    query = {"kind": "coupon-bond", "status": "succeeded", "limit": 3}
    first = service.http.get("/v1/jobs", params=query).json()
    second = service.http.get("/v1/jobs", params=query | {"cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]][:5] == ids[::-1]
    assert (
        service.http.get("/v1/jobs", params={"kind": "coupon-bond", "status": "running"}).json()["jobs"] == []
    )


def test_an_unknown_job_is_404_on_every_route(service):
    for tail in ("", "?wait=5", "/request", "/events", "/surfaces/bid", "/table"):
        assert "id" in refusal(service.http.get(f"/v1/jobs/{'0' * 32}{tail}"), 404)
    assert "id" in refusal(service.http.delete("/v1/jobs/nothing"), 404)


def test_logs_join_the_request_to_its_job(service):
    job = service.http.post(
        STRUCTURED, params={"wait": 60}, json=quick(), headers={"X-Request-Id": "trace-1"}
    )
    assert job.headers["x-request-id"] == "trace-1"
    priced(service.http, STRUCTURED, quick())
    for lines in (service.api.events("request"), service.workers[0].events("job worked")):
        assert [line["job_id"] for line in lines if line["request_id"] == "trace-1"] == [job.json()["id"]]
    odd = service.http.get("/healthz", headers={"X-Request-Id": '"}{ forged'})
    assert odd.headers["x-request-id"].isalnum()

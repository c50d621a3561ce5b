import csv
import io

import pytest

from tests.cluster import eventually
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

BATCHES = "/v1/batches"


def table(http, job):
    content = http.get(job["links"]["table"]).content
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def test_a_grid_shares_the_cache_and_a_bad_member_fails_alone(service):
    http, request = service.http, quick()
    single = priced(http, STRUCTURED, request)
    units = request["contract"]["tranches"][0]["units"]
    vary = {"contract.tranches.0.units": [units, -1, 2 * units], "tolerance": [1e-6, 1e-4]}
    solves = metric(http, 'catprice_solve_seconds_count{kind="structured-bond"}')
    job = priced(http, BATCHES, {"endpoint": STRUCTURED, "request": request, "vary": vary})
    members = job["result"]["members"]
    assert [member["status"] for member in members] == ["succeeded"] * 2 + ["failed"] * 2 + ["succeeded"] * 2
    assert members[2]["error"]["errors"][0]["field"] == "contract.tranches.0.units"
    assert (members[0]["id"], members[0]["result"]) == (single["id"], single["result"])
    assert metric(http, 'catprice_solve_seconds_count{kind="structured-bond"}') == solves + 3
    assert priced(http, STRUCTURED, request | {"tolerance": 1e-4})["cached"]
    assert service.redis.ttl(f"catprice:job:{members[5]['id']}") > 0

    rows = table(http, job)
    assert [row["contract.tranches.0.units"] for row in rows[2:4]] == ["-1", "-1"]
    assert float(rows[5]["tranches.1.price"]) == members[5]["result"]["tranches"][1]["price"]


def test_text_never_becomes_a_formula(service):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", 'é,"\n']
    batch = {"endpoint": STRUCTURED, "request": quick(), "vary": {"contract.tranches.0.name": names}}
    rows = table(service.http, priced(service.http, BATCHES, batch))
    written = ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "' =1", "' =1", "a;'=1", 'é," ']
    assert (
        [row["contract.tranches.0.name"] for row in rows]
        == [row["tranches.0.name"] for row in rows]
        == written
    )


def test_a_list_with_twins_and_rubbish(service):
    request = closed_form()
    batch = {"endpoint": COUPON, "requests": [request, "nonsense", request]}
    result = priced(service.http, BATCHES, batch)["result"]
    assert (result["succeeded"], result["failed"]) == (2, 1)
    assert result["members"][0]["result"] == priced(service.http, COUPON, request)["result"]
    assert priced(service.http, BATCHES, batch)["cached"]


def test_cancelling_a_batch_spares_the_members_that_were_also_posted_alone(service):
    http, requests = service.http, [slow(), slow(), slow()]
    kept = running(http, requests[0])
    batch = submit(http, BATCHES, {"endpoint": OPTION, "requests": requests}, wait=0)
    eventually(lambda: metric(http, 'catprice_queue_depth{lane="slow"}') == 2)
    assert read(http, batch)["status"] == "running"
    priced(http, STRUCTURED, quick())
    assert http.delete(batch["links"]["self"]).json()["status"] == "cancelled"
    assert metric(http, "catprice_queue_depth") == 0
    assert read(http, kept)["status"] == "running"
    http.delete(kept["links"]["self"])


def test_posting_a_batch_again_retries_a_cancelled_member(service):
    http, request = service.http, slow(1.5)
    blocker = running(http, slow())
    member = submit(http, OPTION, request, wait=0)
    batch = {"endpoint": OPTION, "requests": [request]}
    job = submit(http, BATCHES, batch, wait=0)
    eventually(lambda: service.redis.hget(f"catprice:job:{job['id']}", "parked"))
    http.delete(member["links"]["self"])
    assert read(http, job, 60)["result"]["members"][0]["status"] == "cancelled"
    http.delete(blocker["links"]["self"])
    assert priced(http, BATCHES, batch)["result"]["succeeded"] == 1


@pytest.mark.parametrize(
    ("batch", "field"),
    [
        ({"endpoint": "/v1/batches", "requests": [{}]}, "endpoint"),
        ({"endpoint": COUPON}, "request"),
        ({"endpoint": COUPON, "requests": [{}] * 10_001}, "requests"),
        ({"endpoint": COUPON, "requests": [{}], "request": {}}, "requests"),
        ({"endpoint": COUPON, "request": {}, "vary": {name: [1] * 100 for name in "abcdefgh"}}, "vary"),
        ({"endpoint": COUPON, "request": {"a": "x" * 100_000}, "vary": {"b": [1] * 10_000}}, "vary"),
        ({"endpoint": COUPON, "request": {"a": [1]}, "vary": {"a.3": [1]}}, "vary.a.3"),
        ({"endpoint": COUPON, "request": {}, "vary": {"a.b": [1], "a": [{}]}}, "vary.a"),
    ],
)
def test_refused_batches(service, batch, field):
    assert list(refusal(service.http.post(BATCHES, json=batch))) == [field]

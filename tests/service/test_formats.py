"""Records of every released format open whole. They are spelled out here, not made by our code."""

import io
import json

import numpy as np
import pytest

from tests.service.deals import priced, refusal
from tests.service.test_datasets import LAYER, layer


def npz(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def test_job_format_1(service):
    about = {"name": "bid", "title": "Bid", "unit": "money", "axes": [{"name": "index", "unit": "money"}]}
    record = {
        **{
            "format": 1,
            "client": "anonymous",
            "kind": "index-derivative",
            "engine": "1",
            "status": "succeeded",
        },
        **{"progress": 1, "revision": 3, "listed": 1, "ttl": 86400, "request": '{"tolerance":1e-6}'},
        **{
            "created_at": 1_800_000_000_000_000,
            "started_at": 1_800_000_001_000_000,
            "finished_at": 1_800_000_002_000_000,
        },
        "result": '{"bid":2.5,"surfaces":["bid"]}',
        "surface:bid": npz(about=json.dumps(about), index=[0.0, 1.0], values=[2.5, 3.5]),
    }
    service.redis.hset("catprice:job:old", mapping=record)
    job = service.http.get("/v1/jobs/old").json()
    assert (job["result"]["bid"], job["finished_at"]) == (2.5, "2027-01-15T08:00:02Z")
    assert service.http.get("/v1/jobs/old/request").json() == {"tolerance": 1e-6}
    assert service.http.get("/v1/jobs/old/surfaces/bid").json()["values"] == [2.5, 3.5]

    service.redis.hset("catprice:job:old", "format", 99)
    assert "upgrade" in refusal(service.http.get("/v1/jobs/old"), 409)[""]


@pytest.mark.parametrize(
    "arrays",
    [
        {"kind": "events", "rates": [0.1], "means": [1.5e8], "deviations": [0.0], "maxima": [1.5e8]},
        {"kind": "years", "event_years": [0], "losses": [1.5e8], "year_weights": [0.1]},
        {"kind": "losses", "losses": [1.5e8], "years": 10.0},
    ],
    ids=lambda arrays: arrays["kind"],
)
def test_dataset_format_1(service, arrays):
    name, packed = f"old-{arrays['kind']}", npz(**arrays)
    about = {
        **{"id": name, "name": None, "format": "event_table", "rows": 1, "years": None, "event_rate": 0.1},
        **{"average_annual_loss": 1.5e7, "notes": ["A note."], "created_at": "2026-12-20T00:00:00Z"},
    }
    record = {
        "format": 1,
        "about": json.dumps(about),
        "chunks": 2,
        "chunk:0": packed[:99],
        "chunk:1": packed[99:],
    }
    service.redis.hset(f"catprice:dataset:anonymous:{name}", mapping=record)
    assert service.http.get(f"/v1/datasets/{name}").json().items() >= about.items()
    assert priced(service.http, LAYER, layer(name))["result"]["average_annual_loss"] == pytest.approx(1.5e7)

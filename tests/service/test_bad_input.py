"""Bad requests get a quick answer that names the field, from an API whose memory is capped."""

import psutil
import pytest

from tests.service.deals import COUPON, STRUCTURED, closed_form, priced, quick, refusal


@pytest.fixture(scope="module")
def http(service):
    api = service.start_api()
    client = service.client(url=api.listening_url())
    priced(client, COUPON, closed_form())
    process = psutil.Process(api.popen.pid)
    if hasattr(process, "rlimit"):
        cap = process.memory_info().data + (600 << 20)
        process.rlimit(psutil.RLIMIT_DATA, (cap, cap))
    yield client
    priced(client, COUPON, closed_form())
    api.kill()


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        (b"", "body", "empty"),
        (b'{"contract":\n nonsense}', "body", "line 2"),
        (b'{"a": "\xff"}', "body", "UTF-8"),
        (b'{"a": "\\ud800"}', "body", "Unicode"),
        (b"[" * 40 + b"]" * 40, "body", "nested"),
        (b"[" * 500_000, "body", "nested"),
        (b"[" + b"[]," * 9_000_000 + b"[]]", "body", "values"),
        (b'{"tolerance": NaN}', "tolerance", "finite"),
        (b'{"state": {"time": 1e999}}', "state.time", "finite"),
        (b'{"tolerance": ' + b"9" * 5000 + b"}", "tolerance", "finite"),
        (b'{"tolerance": 0.01, "tolerance": 0.02}', "tolerance", "twice"),
        (b'{"tolerance": "0.01"}', "tolerance", "without quotes"),
        (b'{"tolerance": true}', "tolerance", "number"),
        (b'{"tolerence": 0.01}', "tolerence", "no such field"),
        (b'{"utility": {"type": "exponentail"}}', "utility.type", "Did you mean exponential?"),
        (b'{"utility": {"type": "exponential", "risk_aversion": 0}}', "utility.risk_aversion", "range"),
        (b"{}", "contract", "required"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_field(http, body, field, words):
    assert words in refusal(http.post(STRUCTURED, content=body))[field]


def test_a_field_inside_a_union_has_the_path_that_the_caller_wrote(http):
    request = quick()
    request["model"]["claims"] |= {"jump_rate": 1, "jump_size": {"type": "uniform", "low": 2, "high": 1}}
    assert list(refusal(http.post(STRUCTURED, json=request))) == ["model.claims.jump_size.high"]


@pytest.mark.parametrize("item", [1, "x"])
def test_long_lists(http, item):
    request = quick()
    law = {"type": "discrete", "values": [item] * 900_000, "probabilities": [item] * 900_000}
    request["model"]["claims"] |= {"jump_rate": 1, "jump_size": law}
    errors = refusal(http.post(STRUCTURED, json=request))
    assert len(errors) <= 50 and all(field.startswith("model.claims.jump_size") for field in errors)


def test_a_large_body_is_refused_declared_or_not(http):
    assert "32 MB" in refusal(http.post(STRUCTURED, content=b" " * (33 << 20)), 413)["body"]
    assert (
        "32 MB" in refusal(http.post(STRUCTURED, content=(b" " * (1 << 20) for _ in range(33))), 413)["body"]
    )


def test_too_much_work_is_refused(http):
    request = quick(utility={"type": "sahara", "alpha": 2, "beta": 3})
    largest = {"surfaces": {"points": 2001, "times": 501}}
    assert "limit" in refusal(http.post(STRUCTURED, json=request | largest))["surfaces"]
    assert "would fit" in refusal(http.post(STRUCTURED, json=request | {"tolerance": 1e-12}))["tolerance"]


def test_parameters_routes_and_methods(http):
    assert "wait" in refusal(http.post(COUPON, params={"wait": 61}, json=closed_form()))
    assert "wait" in refusal(http.post(COUPON, params={"wait": "nan"}, json=closed_form()))
    assert "coupon-bond" in refusal(http.get("/v1/jobs", params={"kind": "bond"}))["kind"]
    assert "cursor" in refusal(http.get("/v1/jobs", params={"cursor": "x"}))
    refusal(http.post("/v1/prices/nothing", json={}), 404)
    refusal(http.get(COUPON), 405)
    assert http.put("/v1/jobs/any").headers["allow"] == "GET, DELETE"

import gzip

import pytest

from app.examples import examples
from tests.service.deals import priced, refusal

LAYER = "/v1/prices/layer-bond"
TABLE = b"event_id,rate,loss\n1,0.02,45000000\n2,0.01,120000000\n3,0.004,310000000\n"


def layer(dataset_id):
    contract = {"attachment": 1e8, "exhaustion": 2e8, "basis": "occurrence"}
    return {"contract": contract, "model": {"type": "dataset", "id": dataset_id}}


def test_upload_price_list_and_delete(service):
    http = service.http
    answer = http.post("/v1/datasets", params={"name": "<b>wind</b>"}, content=TABLE)
    dataset = answer.json()
    assert (answer.status_code, dataset["rows"], dataset["name"]) == (201, 3, "<b>wind</b>")
    assert dataset["average_annual_loss"] == pytest.approx(0.9e6 + 1.2e6 + 1.24e6)
    assert http.get(answer.headers["location"]).json() == dataset
    assert dataset in http.get("/v1/datasets").json()["datasets"]

    # Two events reach the layer, at a rate of 0.014 between them: 1 − exp(−0.014).
    result = priced(http, LAYER, layer(dataset["id"]))["result"]
    assert result["annual"]["attachment_probability"] == pytest.approx(0.0139024557, abs=1e-9)

    again = http.post("/v1/datasets", content=gzip.compress(TABLE.replace(b",", b";")))
    assert (again.status_code, again.json()["id"], again.json()["name"]) == (
        200,
        dataset["id"],
        "<b>wind</b>",
    )

    assert http.delete(answer.headers["location"]).status_code == 204
    refusal(http.get(answer.headers["location"]), 404)
    assert "model.id" in refusal(http.post(LAYER, json=layer(dataset["id"]) | {"tolerance": 1e-5}))


def test_an_unknown_dataset_inside_a_law_is_named(service):
    request = examples("structured-bond")["basic"]
    request["model"]["claims"]["jump_size"] = {"type": "dataset", "id": "nothing"}
    errors = refusal(service.http.post("/v1/prices/structured-bond", json=request))
    assert list(errors) == ["model.claims.jump_size.id"]


def test_bad_uploads(service):
    http = service.http
    message = refusal(http.post("/v1/datasets", content=TABLE.replace(b"0.01", b"often")))["body"]
    assert "often" in message and "rate" in message and "3" in message
    assert "--data-binary" in refusal(http.post("/v1/datasets", files={"file": TABLE}))["body"]
    assert "yeers" in refusal(http.post("/v1/datasets", params={"yeers": 5}, content=TABLE))
    assert "body" in refusal(http.post("/v1/datasets", content=b""))

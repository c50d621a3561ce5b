"""Every file in examples/, and every request in the docs, works over HTTP."""

import json
import re

import pytest

from app.examples import examples
from app.products.catalogue import PRODUCTS
from tests.cluster import ROOT
from tests.service.deals import priced, with_uploads

ENDPOINTS = {kind: product.endpoint for kind, product in PRODUCTS.items()} | {"batches": "/v1/batches"}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FILES = [
    pytest.param(endpoint, request, id=f"{folder}/{name}")
    for folder, endpoint in ENDPOINTS.items()
    for name, request in examples(folder).items()
]
IN_DOCS = [
    pytest.param(endpoint, json.loads(body), id=page.name)
    for page in PAGES
    for endpoint, body in re.findall(r"<!-- POST (\S+) -->\s*```json\n(.*?)```", page.read_text(), re.DOTALL)
]


@pytest.mark.parametrize(("endpoint", "body"), FILES + IN_DOCS)
def test_example(service, endpoint, body):
    job = priced(service.http, endpoint, with_uploads(service.http, body))
    result = job["result"]
    assert not result.get("failed")
    assert result.get("converged", True) or result["warnings"]
    for name in result.get("surfaces", []):
        assert service.http.get(job["links"]["surfaces"] + name).json()["values"]
    # The request as validated reproduces the quote.
    assert priced(service.http, endpoint, service.http.get(job["links"]["request"]).json())["id"] == job["id"]


def test_every_product_has_a_basic_example():
    assert all("basic" in examples(kind) for kind in PRODUCTS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_examples_exist(page):
    text = page.read_text()
    links = [
        page.parent / link for link in re.findall(r"\]\((?!https?:|#)([\w./-]+\.\w+|[\w./-]+/)[)#]", text)
    ]
    named = [ROOT / path for path in re.findall(r"examples/[\w/-]+\.\w+", text)]
    assert [path for path in links + named if not path.exists()] == []

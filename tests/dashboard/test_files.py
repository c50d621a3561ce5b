"""What the service gives the page, which needs no browser."""

import re

import pytest

from app.dashboard import PAGE
from app.examples import TABLES
from app.products.catalogue import PRODUCTS


def test_the_page_may_load_and_call_only_its_own_service(service):
    policy = service.http.get("/").headers["content-security-policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'", "frame-ancestors 'none'"} < set(
        policy
    )


def test_no_module_parses_text_as_html():
    modules = list(PAGE.rglob("*.js"))
    assert modules
    assert [path.name for path in modules if re.search(r"(inner|outer|Adjacent)HTML", path.read_text())] == []


@pytest.mark.parametrize("name", ["main.js", "form/editor.js", "plotly.min.js"])
def test_a_script_is_fetched_once_and_then_revalidated(service, name):
    first = service.http.get(f"/dashboard/{name}")
    assert first.headers["content-type"].startswith("text/javascript")
    again = service.http.get(f"/dashboard/{name}", headers={"If-None-Match": first.headers["etag"]})
    assert (first.status_code, again.status_code) == (200, 304)


@pytest.mark.parametrize("name", ["absent.js", "form", "%2e%2e/__init__.py", "tables/%2e%2e", "a%00b"])
def test_nothing_else_is_served(service, name):
    assert service.http.get(f"/dashboard/{name}").status_code == 404


def test_the_catalogue_has_every_kind_with_examples_and_their_tables(service):
    catalogue = service.http.get("/catalogue").json()
    assert [each["kind"] for each in catalogue["products"] if each["examples"]] == [*PRODUCTS, "batch"]
    name = catalogue["tables"][0]
    assert service.http.get(f"/dashboard/tables/{name}").content == (TABLES / name).read_bytes()

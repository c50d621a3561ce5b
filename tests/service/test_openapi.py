"""The OpenAPI document: checked in, complete, and true of the running service."""

import json
import re
import subprocess
import sys
from pathlib import Path

from app.api.application import routed_app
from tests.cluster import ROOT, Cluster

DOCUMENT = routed_app().openapi()


def test_the_checked_in_document_is_current():
    assert json.loads((ROOT / "openapi" / "openapi.json").read_text()) == DOCUMENT, "run `make openapi`"


def lacks_unit(schema):
    if "x-unit" in schema:
        return False
    inner = [
        *schema.get("anyOf", []),
        *schema.get("oneOf", []),
        *schema.get("prefixItems", []),
        schema.get("items"),
    ]
    return schema.get("type") in ("number", "integer") or any(lacks_unit(each) for each in inner if each)


def test_every_field_has_a_description_and_every_number_a_unit():
    fields = {
        f"{model}.{name}": field
        for model, schema in DOCUMENT["components"]["schemas"].items()
        for name, field in schema.get("properties", {}).items()
    }
    assert [name for name, field in fields.items() if not field.get("description")] == []
    assert [name for name, field in fields.items() if lacks_unit(field)] == []


def test_no_two_types_share_a_name():
    assert [name for name in DOCUMENT["components"]["schemas"] if "__" in name] == []


def test_the_docs_page_needs_no_internet(service):
    assets = re.findall(r'(?:src|href)="([^"]+)"', service.http.get("/docs").text)
    assert assets and all(url.startswith("/") and service.http.get(url).is_success for url in assets)


def test_schemathesis_finds_no_server_error_and_no_mismatch(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Cluster(job_time_limit_seconds=1) as cluster:
        command = [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{cluster.url}/openapi.json"),
            *("--checks", f"{checks},response_headers_conformance", "--phases", "fuzzing"),
            *("--max-examples", "8", "--seed", "1", "--suppress-health-check", "all", "--no-color"),
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stdout + done.stderr

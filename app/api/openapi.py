"""The OpenAPI document."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from app.api.routes.quotes import REQUEST_TYPES

_DESCRIPTION = """\
Prices catastrophe bonds and derivatives by utility indifference.

Every price, analysis and batch answers with a job: 200 once it has ended, else 202 with `Location`.
The same request gives the same job, so a repeat comes from the cache and a retry is safe.

Time is in years, rates are per year, probabilities are fractions, and money is in your own unit.
Each number's unit is in its `x-unit`. Unknown fields, NaN and infinity are refused.
"""


def document(app: FastAPI) -> dict[str, Any]:
    spec = get_openapi(title=app.title, version=app.version, description=_DESCRIPTION, routes=app.routes)
    _, bodies = models_json_schema(
        [(model, "validation") for model in REQUEST_TYPES.values()],
        ref_template="#/components/schemas/{model}",
    )
    schemas = spec["components"]["schemas"] | bodies["$defs"]
    spec["components"]["schemas"] = dict(sorted(schemas.items()))
    spec["components"]["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "Needed once CATPRICE_API_KEYS is set."}
    }
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            if path.startswith("/v1/"):
                operation["security"] = [{"key": []}, {}]
    return spec

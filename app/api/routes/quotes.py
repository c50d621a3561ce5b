"""A route for each product of the catalogue, and the one for batches."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import create_model

from app.api import errors
from app.api.job_view import Job
from app.api.submission import submit
from app.examples import examples, table_names
from app.products.batch import request as batches
from app.products.batch.result import BatchResult
from app.products.catalogue import PRODUCTS
from app.risk.spec import Spec

Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to hold the answer for the job to end.")]

router = APIRouter()
REQUEST_TYPES: dict[str, type[Spec]] = {}
"""The body of each path, which the routes read themselves in order to apply the limits."""


def _add_route(
    path: str, kind: str, request_type: type[Spec], result_type: type[Spec], *, folder: str, **about: Any
) -> None:
    async def post(request: Request, wait: Wait = 2) -> Response:
        return await submit(request, kind, request_type, wait)

    name = kind.title().replace("-", "")
    job_type = create_model(f"{name}Job", __base__=Job[result_type], __doc__=f"A job of the kind `{kind}`.")  # type: ignore[valid-type]
    shown = {
        name: {"value": example} for name, example in examples(folder).items() if not table_names(example)
    }
    body = {"schema": {"$ref": f"#/components/schemas/{request_type.__name__}"}, "examples": shown}
    pending = {
        "model": job_type,
        "description": "The job is still queued or running.",
        "headers": {
            "Location": {"description": "Where to poll.", "schema": {"type": "string"}},
            "Retry-After": {"description": "Seconds to leave between polls.", "schema": {"type": "integer"}},
        },
    }
    REQUEST_TYPES[path] = request_type
    router.add_api_route(
        path,
        post,
        methods=["POST"],
        name=f"submit_{kind.replace('-', '_')}",
        response_model=job_type,
        response_description="The job has ended; see its `status`.",
        responses={202: pending, **errors.documented(408, 409, 413)},
        openapi_extra={"requestBody": {"required": True, "content": {"application/json": body}}},
        **about,
    )


for _product in PRODUCTS.values():
    _add_route(
        _product.endpoint,
        _product.kind,
        _product.request_type,
        _product.result_type,
        folder=_product.kind,
        tags=[_product.group],
        summary=_product.title,
        description=_product.description,
    )

_add_route(
    "/v1/batches",
    batches.KIND,
    batches.BatchRequest,
    BatchResult,
    folder="batches",
    tags=["batches"],
    summary="Batch",
    description=(
        f"Up to {batches.MOST_MEMBERS:,} requests to one endpoint, as a list or a grid. The members "
        "spread over all workers and share the cache, and a bad one fails alone. `links.table` is the CSV."
    ),
)

"""The dashboard's files, and the catalogue that it starts from. These need no key: the page asks for it."""

from functools import cache
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles

from app.dashboard import PAGE, plotly_folder
from app.examples import TABLES, examples, table_names
from app.products.batch import request as batches
from app.products.catalogue import PRODUCTS
from app.risk.spec import Spec

# Plotly sets style attributes, and fills an empty style element through the CSS object model.
# This is the hash of that element. Its style sheet for maps stays blocked; the page draws none.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; "
        "style-src-attr 'unsafe-inline'; img-src 'self' data: blob:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # Revalidated by ETag, so that an upgrade never mixes old and new modules.
}

router = APIRouter(tags=["dashboard"])


class ExampleRequest(Spec):
    """A request to start from."""

    name: str
    """The name of its file."""
    request: dict[str, Any]
    """The request. A dataset id `$name` stands for the example table of that name, once uploaded."""


class CatalogueEntry(Spec):
    """A product, an analysis or the batch."""

    kind: str
    """The `kind` of its jobs."""
    endpoint: str
    """The route to post its requests to."""
    examples: tuple[ExampleRequest, ...]
    """Its examples, the main one first."""


class Catalogue(Spec):
    """What the service offers."""

    products: tuple[CatalogueEntry, ...]
    """Every kind of job."""
    tables: tuple[str, ...]
    """The loss tables that the examples name, each at `/dashboard/tables/{name}`."""


def _entry(kind: str, endpoint: str, folder: str) -> CatalogueEntry:
    found = tuple(ExampleRequest(name=name, request=request) for name, request in examples(folder).items())
    return CatalogueEntry(kind=kind, endpoint=endpoint, examples=found)


@cache
def _catalogue() -> Catalogue:
    products = [_entry(kind, product.endpoint, kind) for kind, product in PRODUCTS.items()]
    products.append(_entry(batches.KIND, "/v1/batches", "batches"))
    tables = table_names([example.request for product in products for example in product.examples])
    return Catalogue(products=tuple(products), tables=tuple(sorted(tables)))


async def _file(request: Request, folder: Path, name: str) -> Response:
    response = await StaticFiles(directory=folder).get_response(name, request.scope)
    response.headers.update(_HEADERS)
    if name.endswith(".js"):  # A browser runs no module of another type, whatever this host's list says.
        response.headers["Content-Type"] = "text/javascript; charset=utf-8"
    return response


@router.get("/catalogue", summary="List products and examples")
def get_catalogue() -> Catalogue:
    """Every kind of job with its example requests. It holds nothing of any client's, and needs no key."""
    return _catalogue()


@router.get("/", include_in_schema=False)
async def page(request: Request) -> Response:
    return await _file(request, PAGE, "index.html")


@router.get("/dashboard/plotly.min.js", include_in_schema=False)
async def plotly(request: Request) -> Response:
    return await _file(request, plotly_folder(), "plotly.min.js")


@router.get("/dashboard/tables/{name}", include_in_schema=False)
async def example_table(request: Request, name: str) -> Response:
    return await _file(request, TABLES, name)


@router.get("/dashboard/{name:path}", include_in_schema=False)
async def page_file(request: Request, name: str) -> Response:
    return await _file(request, PAGE, name)

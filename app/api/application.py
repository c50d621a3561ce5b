"""Puts the API together."""

from functools import cache, partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from app import __version__
from app.api import errors, openapi
from app.api.access import Access
from app.api.gate import Gate
from app.api.repeats import Repeats
from app.api.routes import dashboard, datasets, downloads, health, jobs, quotes
from app.api.service import Service
from app.settings import Settings


async def _as_problem(request: Request, error: Any) -> Response:
    response = errors.answer_for(error) or Response(status_code=500)
    if response.status_code == 405:  # Starlette names only the method of the first route with this path.
        path = getattr(request.scope.get("route"), "path", None)
        if methods := request.app.openapi()["paths"].get(path):
            response.headers["Allow"] = ", ".join(methods).upper()
    return response


def routed_app(**options: Any) -> FastAPI:
    """The routes alone, which is enough for the OpenAPI document."""
    app = FastAPIOffline(
        title="catprice",
        version=__version__,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        swagger_ui_parameters={"validatorUrl": None, "showExtensions": True},
        exception_handlers={HTTPException: _as_problem, RequestValidationError: _as_problem},
        **options,
    )
    for module in (quotes, jobs, downloads, datasets):
        app.include_router(module.router, responses=errors.documented(401, 403, 422, 429, 503))
    app.include_router(health.router)
    app.include_router(dashboard.router)
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    return app


def create_app(settings: Settings) -> FastAPI:
    service = Service(settings)
    app = routed_app(lifespan=lambda _: service.running())
    app.state.service = service
    app.add_middleware(Repeats, service=service, paths=set(quotes.REQUEST_TYPES))
    app.add_middleware(Gate, access=Access(settings), metrics=service.metrics)
    if settings.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "If-None-Match", "X-Request-Id"],
            expose_headers=["Content-Disposition", "ETag", "Location", "Retry-After", "X-Request-Id"],
        )
    return app

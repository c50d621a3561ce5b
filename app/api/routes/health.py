"""What an orchestrator and a monitor ask. These need no key."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST

from app import ENGINE_VERSION, __version__
from app.api import errors
from app.risk.spec import CountFigure, Spec

router = APIRouter(tags=["operations"])


class Health(Spec):
    """The process is alive."""

    status: Literal["ok"] = "ok"
    """Always `ok`."""
    version: str = __version__
    """The release."""
    engine_version: str = ENGINE_VERSION
    """The version of the solvers."""


class Readiness(Health):
    """The service can price."""

    workers: CountFigure
    """The warm workers of this engine version."""


@router.get("/healthz", summary="Liveness")
async def health() -> Health:
    """Answers whenever the process is alive, whatever the state of the store."""
    return Health()


@router.get("/readyz", summary="Readiness", responses=errors.documented(503))
def readiness(request: Request) -> Readiness:
    """Answers 200 when the store is reachable and a worker has its kernels compiled."""
    workers = request.app.state.service.upkeep.warm_workers()
    if not workers:
        message = "No worker is warm yet; wait for one to compile its kernels, or start `catprice worker`."
        raise errors.Denied(503, message, headers={"Retry-After": "2"})
    return Readiness(workers=workers)


@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
def metrics(request: Request) -> Response:
    """Latency, queue depth, cache hits, solve time and failures. No figure names a client."""
    return Response(request.app.state.service.metrics.render(), media_type=CONTENT_TYPE_LATEST)

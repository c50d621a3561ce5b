"""Turns every exception into a problem+json answer."""

import errno
from typing import Any

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from redis.exceptions import RedisError
from starlette.exceptions import HTTPException

from app.problems import Problem, problem, refused
from app.risk.spec import Refusal
from app.risk.validation import Refusals
from app.store.connection import is_unavailable
from app.store.datasets import QuotaExceeded
from app.store.records import NewerFormat
from app.tables.limits import TooLarge

MEDIA_TYPE = "application/problem+json"

_MEANINGS = {
    401: "The API key is missing or unknown.",
    403: "The service has no keys, and the request is not addressed to loopback or comes from another site.",
    404: "Unknown, expired, or another client's.",
    408: "The body took too long to arrive.",
    409: "The job has no such output yet, or the record was stored by a later release.",
    413: "The body, or what it unpacks to, passes a limit.",
    422: "The request is invalid or cannot be priced. `errors` names each field, the cause and the remedy.",
    429: "The client has passed its rate, queue depth or share of the store. See `Retry-After`.",
    503: "The store is down or full. See `Retry-After`.",
}
_ROUTING = {
    404: "There is no such route; /docs lists them.",
    405: "This route does not take that method; see `Allow`.",
}


class Denied(Exception):
    """An answer other than 422 that is the caller's to mend."""

    def __init__(
        self, status: int, message: str, *, field: str = "", headers: dict[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.problem = problem(status, message, field)
        self.headers = headers


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI responses for these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def answer(found: Problem, headers: Any = None) -> Response:
    return Response(found.model_dump_json(), found.status, headers, MEDIA_TYPE)


def answer_for(error: Exception) -> Response | None:
    """The answer to an exception that has a known cause."""
    match error:
        case Denied():
            return answer(error.problem, error.headers)
        case Refusal():
            return answer(refused(error, 413 if isinstance(error, TooLarge) else 422))
        case RequestValidationError():
            return answer(refused(Refusals([_parameter_refusal(each) for each in error.errors()[:50]])))
        case HTTPException():
            return answer(
                problem(error.status_code, _ROUTING.get(error.status_code, error.detail)), error.headers
            )
        case QuotaExceeded():
            return answer(problem(413, str(error), "body"))
        case NewerFormat():
            return answer(problem(409, str(error)))
        case RedisError() if is_unavailable(error):
            return answer(
                problem(503, "The store is down or full; send the same request again."), {"Retry-After": "2"}
            )
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            message = "The service has no disk space for this upload; send it again later, or a smaller file."
            return answer(problem(503, message, "body"), {"Retry-After": "30"})
    return None


def _parameter_refusal(error: dict[str, Any]) -> Refusal:
    field = ".".join(str(step)[:100] for step in error["loc"][1:])
    if error["type"] == "extra_forbidden":
        return Refusal(field, "There is no such parameter; remove it or correct its spelling.")
    return Refusal(field, f"{error['msg']}.")

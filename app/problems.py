"""Errors as RFC 9457 problem details: the body of a refusal, and the `error` of a failed job."""

from http import HTTPStatus
from typing import Annotated

from app.risk.spec import Refusal, Spec, unit
from app.risk.validation import field_errors


class FieldError(Spec):
    """One thing that is wrong."""

    field: str
    """The dotted path of the field, such as `contract.tranches.0.units`; empty if none is at fault."""
    message: str
    """The cause and the remedy."""


class Problem(Spec):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    """Always `about:blank`: the status says what kind of problem this is."""
    title: str
    """The name of the status."""
    status: Annotated[int, unit("HTTP status")]
    """The HTTP status that fits the problem."""
    detail: str
    """The cause and the remedy."""
    errors: tuple[FieldError, ...]
    """Each thing that is wrong, with its field."""


def problem(status: int, message: str, field: str = "") -> Problem:
    return refused(Refusal(field, message), status)


def refused(refusal: Refusal, status: int = 422) -> Problem:
    errors = tuple(FieldError(**error) for error in field_errors(refusal))
    more = f" ({len(errors) - 1} more in `errors`.)" if len(errors) > 1 else ""
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=f"{refusal}{more}", errors=errors)

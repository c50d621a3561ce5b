"""Turns pydantic's errors into refusals that name the field as the caller wrote it, with a remedy."""

from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from app.risk.spec import Refusal, Spec

Model = TypeVar("Model", bound=Spec)
MOST_REPORTED = 50

_MESSAGES = {
    "missing": "This field is required; add it.",
    "extra_forbidden": "There is no such field; remove it or correct its spelling.",
    "finite_number": "NaN and infinity are not accepted; give a finite number.",
    "float_type": "Give a number, without quotes.",
    "int_type": "Give a whole number, without quotes.",
    "bool_type": "Give true or false.",
    "string_type": "Give text, in quotes.",
    "tuple_type": "Give a list.",
    "model_type": "Give an object.",
    "model_attributes_type": "Give an object with a `type`.",
    "union_tag_not_found": "This field is required; add it to say which kind this is.",
}
_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}


class Refusals(Refusal):
    """Several things wrong with one request. As a Refusal it is the first of them."""

    def __init__(self, each: list[Refusal]) -> None:
        super().__init__(each[0].field, each[0].message)
        self.each = each


def field_errors(refusal: Refusal) -> list[dict[str, str]]:
    each = refusal.each if isinstance(refusal, Refusals) else [refusal]
    return [{"field": one.field, "message": one.message} for one in each]


def validate(model: type[Model], data: object) -> Model:
    """The model made from parsed JSON, or a Refusal."""
    try:
        return model.model_validate(data)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False, include_input=False)[:MOST_REPORTED]
        # Errors that only follow from others: a default not derived, a list short of good items.
        errors = [error for error in errors if error["type"] != "default_factory_not_called"]
        parents = {error["loc"][:depth] for error in errors for depth in range(len(error["loc"]))}
        errors = [error for error in errors if error["type"] != "too_short" or error["loc"] not in parents]
        raise Refusals([_refusal(error, data) for error in errors]) from None


def _refusal(error: ErrorDetails, data: object) -> Refusal:
    path = _path(error, data)
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, Refusal):
        return Refusal(".".join(filter(None, [*path, cause.field])), cause.message)
    if error["type"].startswith("union_tag"):
        path.append("type")
    return Refusal(".".join(path), _message(error, context))


def _message(error: ErrorDetails, context: dict[str, Any]) -> str:
    if error["type"] == "union_tag_invalid":
        choices = str(context["expected_tags"]).replace("'", "")
        near = get_close_matches(str(context["tag"])[:100], choices.split(", "), 1, 0.75)
        return f"This type is not accepted here; choose one of {choices}." + "".join(
            f" Did you mean {choice}?" for choice in near
        )
    if error["type"] == "too_long":
        return f"The list is too long; give at most {context['max_length']} items."
    if error["type"] == "too_short":
        return f"The list is too short; give at least {context['min_length']}."
    for key, words in _BOUNDS.items():
        if key in context:
            return f"It is out of range; give a number {words} {context[key]:g}."
    return _MESSAGES.get(error["type"], error["msg"].removeprefix("Value error, ").rstrip(".") + ".")


def _path(error: ErrorDetails, data: Any) -> list[str]:
    """The error's place, less the steps with which pydantic names the member of a union."""
    path: list[str] = []
    tag_passed = False
    for depth, step in enumerate(error["loc"], 1):
        if isinstance(data, dict) and not tag_passed and step == data.get("type"):
            tag_passed = True
        elif (isinstance(data, dict) and step in data) or (
            isinstance(data, list) and isinstance(step, int) and step < len(data)
        ):
            path.append(str(step)[:100])
            data, tag_passed = data[step], False  # type: ignore[index]
        elif depth == len(error["loc"]) and error["type"] == "missing":
            path.append(str(step))
    return path

"""What every request type is made of: a frozen model, fields with units, and the refusal."""

from collections.abc import Iterable
from math import fsum
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    Strict,
)

LARGEST = 1e30
SMALLEST = 1e-30
LONGEST_TERM = 1000.0
MOST_ITEMS = 100_000


class Refusal(ValueError):
    """A request that cannot be priced. The message gives the cause and the remedy.

    `field` is a dotted path: from the model being validated when raised in a validator, and from the root
    of the request anywhere else.
    """

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


def _describe_tag(schema: dict[str, Any]) -> None:
    tag = schema.get("properties", {}).get("type")
    if tag and "description" not in tag:
        tag["description"] = "Says which kind of object this is."


def _stop_at_first_bad_item(schema: Any) -> None:
    """Otherwise pydantic keeps an error for every item of a list, however far past its limit it runs."""
    if isinstance(schema, dict) and schema.get("type") in ("tuple", "list"):
        schema["fail_fast"] = True
    if isinstance(schema, dict | list):
        for inner in schema.values() if isinstance(schema, dict) else schema:
            _stop_at_first_bad_item(inner)


class Spec(BaseModel):
    """Base of request and result types. The docstring under a field is its description in OpenAPI."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
        json_schema_extra=_describe_tag,
    )

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = handler(source)
        if not cls.__pydantic_complete__:
            _stop_at_first_bad_item(handler.resolve_ref_schema(schema))
        return schema


def unit(name: str) -> Any:
    """Annotation that states a field's unit, published as `x-unit`."""
    return Field(json_schema_extra={"x-unit": name})


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _zero_or_positive(value: float) -> float:
    if 0 < value < SMALLEST:
        raise Refusal("", f"It is too small to compute with; give 0, or at least {SMALLEST:g}.")
    return value


# Request fields. Strict, so that `true` and "1" are not taken for numbers.
Real = Annotated[float, Strict(), Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Strict(), Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Strict(), Field(ge=SMALLEST, le=LARGEST)]
Flag = Annotated[bool, Strict()]
Name = Annotated[str, Field(min_length=1, max_length=200)]

Money = Annotated[Real, unit("money")]
Amount = Annotated[NonNegative, unit("money"), AfterValidator(_zero_or_positive)]
PositiveAmount = Annotated[Positive, unit("money")]
Time = Annotated[float, Strict(), Field(ge=0, le=LONGEST_TERM), unit("years")]
Term = Annotated[float, Strict(), Field(gt=0, le=LONGEST_TERM), unit("years")]
Rate = Annotated[NonNegative, unit("per year")]
Probability = Annotated[float, Strict(), Field(ge=0, le=1), unit("probability")]
Fraction = Annotated[float, Strict(), Field(ge=0, le=1), unit("fraction")]
Number = Annotated[Real, unit("dimensionless")]
PositiveNumber = Annotated[Positive, unit("dimensionless")]


def whole(least: int, most: int) -> Any:
    """Annotation for a bounded count: `Annotated[int, *whole(1, 100)]`. It takes 3.0 for 3."""
    return Strict(), Field(ge=least, le=most), unit("count"), BeforeValidator(_whole)


# Result fields: finite, and otherwise free.
MoneyFigure = Annotated[float, unit("money")]
ProbabilityFigure = Annotated[float, unit("probability")]
FractionFigure = Annotated[float, unit("fraction")]
RateFigure = Annotated[float, unit("per year")]
NumberFigure = Annotated[float, unit("dimensionless")]
CountFigure = Annotated[int, unit("count")]


def require_total_of_one(field: str, probabilities: Iterable[float]) -> None:
    total = fsum(probabilities)
    if abs(total - 1) > 1e-6:
        raise Refusal(field, f"The probabilities add up to {total:.9g}; make them add up to 1.")


def require_one_probability_each(values: tuple[float, ...], probabilities: tuple[float, ...]) -> None:
    if len(values) != len(probabilities):
        raise Refusal(
            "probabilities",
            f"There are {len(values)} values and {len(probabilities)} probabilities; give one for each.",
        )
    require_total_of_one("probabilities", probabilities)

"""A batch's request, and its expansion into members."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Annotated, Any, Self

import orjson
from pydantic import Field, model_validator

from app.products.catalogue import PRODUCTS
from app.products.product import Product, Work
from app.risk.spec import Refusal, Spec

KIND = "batch"
MOST_MEMBERS = 10_000
MOST_EXPANDED_BYTES = 256 << 20

_BY_ENDPOINT = {each.endpoint: each for each in PRODUCTS.values()}
_Members = Annotated[tuple[Any, ...], Field(min_length=1, max_length=MOST_MEMBERS)]


class BatchRequest(Spec):
    """Give either `requests`, or `request` and `vary`."""

    endpoint: Annotated[str, Field(json_schema_extra={"enum": [*_BY_ENDPOINT]})]
    """The route that every member goes to."""
    requests: _Members | None = None
    """The members' requests. One that is refused fails alone."""
    request: dict[str, Any] | None = None
    """The request that a grid starts from."""
    vary: Annotated[dict[Annotated[str, Field(max_length=200)], _Members], Field(max_length=16)] | None = None
    """The values to put at each dotted path, such as `contract.tranches.0.units`. The last runs fastest."""

    @model_validator(mode="after")
    def _is_a_list_or_a_grid(self) -> Self:
        if self.endpoint not in _BY_ENDPOINT:
            raise Refusal("endpoint", f"There is no such endpoint; choose one of {', '.join(_BY_ENDPOINT)}.")
        if self.requests is not None:
            if self.request is not None or self.vary is not None:
                raise Refusal("requests", "Give either `requests`, or `request` and `vary`, but not both.")
        elif self.request is None:
            raise Refusal("request", "Give either `requests`, or `request` and `vary`.")
        elif not self.vary:
            raise Refusal("vary", "Give at least one path with the values to put there.")
        else:
            self._check_grid(self.vary)
        return self

    def _check_grid(self, vary: dict[str, tuple[Any, ...]]) -> None:
        if self.size > MOST_MEMBERS:
            raise Refusal(
                "vary", f"The grid has {self.size:,} members, past the limit of {MOST_MEMBERS:,}; split it."
            )
        varied = sum(len(orjson.dumps(values)) / len(values) for values in vary.values())
        if self.size * (len(orjson.dumps(self.request)) + varied) > MOST_EXPANDED_BYTES:
            raise Refusal(
                "vary",
                f"The members would take more than {MOST_EXPANDED_BYTES >> 20} MB; "
                "upload long lists as datasets, or split the grid.",
            )
        paths = list(vary)
        for place, path in enumerate(paths):
            if any(earlier.startswith(f"{path}.") for earlier in paths[:place]):
                raise Refusal(f"vary.{path}", "It would overwrite a path listed before it; list it first.")
        self.member_request({path: values[0] for path, values in vary.items()})

    @property
    def product(self) -> Product[Any, Any]:
        return _BY_ENDPOINT[self.endpoint]

    @property
    def size(self) -> int:
        return len(self.requests) if self.requests else prod(map(len, (self.vary or {}).values()))

    @property
    def work(self) -> Work:
        """That of validating and queuing the members."""
        return Work(seconds=0.004 * self.size)

    def parameters(self) -> Iterator[dict[str, Any]]:
        """What each member has at the varied paths; nothing, for a list."""
        if self.vary is None:
            return ({} for _ in range(self.size))
        return (dict(zip(self.vary, values, strict=True)) for values in product(*self.vary.values()))

    def member(self, index: int, parameters: dict[str, Any]) -> Any:
        return self.requests[index] if self.requests else self.member_request(parameters)

    def member_request(self, parameters: dict[str, Any]) -> Any:
        request = self.request
        for path, value in parameters.items():
            request = _with_value(request, path.split("."), value, path)
        return request


def _with_value(node: Any, steps: list[str], value: Any, path: str) -> Any:
    """A copy with the value at the end of the steps. Objects that are missing on the way are made."""
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if step and (node is None or isinstance(node, dict)):
        fields = node or {}
        return fields | {step: _with_value(fields.get(step), rest, value, path)}
    if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
        place = int(step)
        return [*node[:place], _with_value(node[place], rest, value, path), *node[place + 1 :]]
    raise Refusal(
        f"vary.{path}", f"The request has no place for {step!r}; write a path like contract.tranches.0.units."
    )

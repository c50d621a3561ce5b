"""Any example with some numbers made extreme ends in a result or a refusal, whatever the product."""

import random
import time
from contextlib import suppress
from functools import reduce
from operator import getitem

import pytest

from app.examples import examples, table_names
from app.products.catalogue import PRODUCTS
from app.risk.spec import Refusal


def number_paths(value, path=()):
    if isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value[:4]):
            yield from number_paths(item, (*path, step))
    elif type(value) in (int, float):
        yield path


class Long(BaseException):
    """Ends a solve that is only slow."""


def impatient():
    deadline = time.process_time() + 0.3

    def progress(fraction):
        assert 0 <= fraction <= 1
        if time.process_time() > deadline:
            raise Long

    return progress


@pytest.mark.parametrize("kind", PRODUCTS)
def test_extreme_numbers(kind):
    chance, product, priced = random.Random(1), PRODUCTS[kind], 0
    product.warm_up()
    starts = [product.parse(each) for each in examples(kind).values() if not table_names(each)]
    for _ in range(25):
        request = chance.choice(starts).model_dump(mode="json")
        for *steps, last in chance.choices(list(number_paths(request)), k=chance.choice([1, 2])):
            holder = reduce(getitem, steps, request)
            scaled = [holder[last] * factor for factor in (1e-6, 0.5, 30, 1e6)]
            holder[last] = chance.choice([0, 1e-300, 1e-30, 1e30, *scaled])
        with suppress(Refusal, Long):
            result = product.price(request, impatient()).result
            product.result_type.model_validate(result.model_dump())  # It refuses NaN and infinity.
            assert getattr(result, "converged", True) or result.warnings
            priced += 1
    assert priced


def test_an_amount_too_small_to_compute_with_is_refused():
    request = examples("layer-bond")["basic"]
    request["contract"]["attachment"] = 1e-300
    with pytest.raises(Refusal, match=r"contract\.attachment: It is too small"):
        PRODUCTS["layer-bond"].price(request)


def test_surfaces_at_an_index_far_beyond_the_payoff():
    request = examples("index-derivative")["tabulated-demand"] | {"surfaces": {"points": 4, "times": 3}}
    request["state"]["index"] = 1e30
    solution = PRODUCTS["index-derivative"].price(request)
    bids = next(surface for surface in solution.surfaces if surface.name == "bid").values
    assert bids[:, 1:] == pytest.approx(solution.result.expected_payoff)

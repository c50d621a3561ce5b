"""Options and futures on a catastrophe loss index, under the models of Schmidli's survey (2008)."""

from app.products.index_option.assess import assess
from app.products.index_option.request import IndexOptionRequest
from app.products.index_option.result import IndexOptionResult
from app.products.index_option.solve import solve
from app.products.product import Product


def _warm_up() -> None:
    """The integrated model with jumps reaches every kernel, by transform and by simulation."""
    request = {
        "contract": {
            "payoff": {"type": "call", "strike": 1},
            "occurrence_end": 1,
            "maturity": 1,
            "point_value": 1,
        },
        "model": {
            "type": "integrated_jump_diffusion",
            "initial_rate": 1,
            "drift": 0,
            "volatility": 0.2,
            "jump_rate": 1,
            "jump_size": 1,
        },
        "interest_rate": 0,
        "tolerance": 0.1,
    }
    PRODUCT.price(request)
    PRODUCT.price({**request, "method": {"type": "monte_carlo", "paths": 1000}})


PRODUCT = Product(
    group="prices",
    kind="index-option",
    title="Index option",
    description=(
        "Prices a spread, call, digital or future on a catastrophe loss index, under six models and their "
        "changes of measure, by transform, by simulation or by an actuarial approximation."
    ),
    request_type=IndexOptionRequest,
    result_type=IndexOptionResult,
    assess=assess,
    solve=solve,
    warm_up=_warm_up,
)

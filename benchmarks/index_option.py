"""The index option: each model by transform, and importance sampling on layers hit once in 1,000 years."""

from math import ceil
from typing import Any

from app.examples import examples
from app.products.index_option import PRODUCT
from app.products.index_option.result import IndexOptionResult
from benchmarks.timing import timed

_BY_TRANSFORM = (
    "basic",
    "cat-future",
    "shot-noise",
    "reporting-lag",
    "exponential-levy",
    "reestimated-events",
    "asian",
    "cummins-geman",
)
_REMOTE_STRIKES = [
    ({"type": "gamma", "shape": 0.8, "scale": 10}, 126),
    ({"type": "pareto", "alpha": 1.14, "minimum": 2}, 2280),
]


def _timed(request: dict[str, Any], repeats: int) -> tuple[float, IndexOptionResult]:
    return timed(lambda: PRODUCT.price(request).result, repeats)


def _transform_row(name: str) -> dict[str, Any]:
    seconds, result = _timed(examples("index-option")[name] | {"tolerance": 1e-6}, 5)
    return {"work": f"Index option, {name}, 1e-6", "seconds": seconds, "error": result.error_estimate}


def _sampling_row(severity: dict[str, Any], strike: float) -> dict[str, Any]:
    """Both errors are standard errors, and the plain run has the paths that make them equal."""
    request = examples("index-option")["remote-layer-simulated"]
    request["model"]["severity"] = severity
    request["contract"]["payoff"] |= {"strike": strike, "cap": 1.25 * strike}
    request["method"]["paths"] = 30_000
    seconds, steered = _timed(request, 3)
    assert steered.variance_reduction
    request["method"] |= {
        "paths": ceil(30_000 * steered.variance_reduction),
        "importance_sampling": False,
        "control_variates": False,
    }
    plain_seconds, plain = _timed(request, 1)
    return {
        "work": f"Index option, 1-in-1,000 {severity['type']} layer, importance sampling",
        "seconds": seconds,
        "error": steered.standard_error,
        "against": f"The same sampler, plain, with {steered.variance_reduction:.0f} times the paths",
        "against_seconds": plain_seconds,
        "against_error": plain.standard_error,
    }


def measure() -> list[dict[str, Any]]:
    PRODUCT.warm_up()
    return [*map(_transform_row, _BY_TRANSFORM), *(_sampling_row(*layer) for layer in _REMOTE_STRIKES)]

"""The index option: each model by transform, and importance sampling on layers hit once in 1,000 years."""

import json
import time
from math import ceil
from pathlib import Path
from typing import Any

from app.products.index_option import PRODUCT
from app.products.index_option.result import IndexOptionResult

_EXAMPLES = Path(__file__).parent.parent / "examples" / "index-option"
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


def _example(name: str) -> dict[str, Any]:
    return json.loads((_EXAMPLES / f"{name}.json").read_text())


def _timed(request: dict[str, Any], repeats: int) -> tuple[float, IndexOptionResult]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = PRODUCT.price(request).result
        seconds.append(time.process_time() - start)
    return min(seconds), result


def _transform_row(name: str) -> dict[str, Any]:
    seconds, result = _timed(_example(name) | {"tolerance": 1e-6}, 5)
    return {"work": f"Index option, {name}, 1e-6", "seconds": seconds, "error": result.error_estimate}


def _sampling_row(severity: dict[str, Any], strike: float) -> dict[str, Any]:
    """Both errors are standard errors, and the plain run has the paths that make them equal."""
    request = _example("remote-layer-simulated")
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


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))

"""Richardson's extrapolation."""

from app.numerics.arrays import Floats


def richardson(coarse: Floats, fine: Floats, ratio: float = 4.0) -> Floats:
    """The limit, if the coarse error is `ratio` times the fine: by default, second order at half the step."""
    return fine + (fine - coarse) / (ratio - 1)

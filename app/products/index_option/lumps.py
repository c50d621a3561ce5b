"""The exact probability that a few discrete losses sum to less than a digital's strike.

Such sums are atoms too heavy to be shared between the nodes of a lattice. They are listed instead, up to half
as many losses as are wanted, and each longer sum is a pair of listed ones.
"""

import numpy as np

from app.numerics.arrays import Floats
from app.products.product import Progress

_UNITS = 2**52
"""In the strike. Losses are whole numbers of them, so that a sum does not depend on its order."""
_MOST_SUMS = 2**18
_MOST_LISTS = 12


def chances_below(values: Floats, masses: Floats, strike: float, progress: Progress) -> Floats:
    """P(Y₁ + … + Yₙ < strike) for n = 0, 1, 2 and as far beyond as is cheap."""
    losses = np.rint(np.minimum(values / strike, 1) * _UNITS).astype(np.int64)
    losses, masses = losses[losses < _UNITS], masses[losses < _UNITS]
    sums, weights, chances = np.zeros(1, np.int64), np.ones(1), [1.0]
    for number in range(_MOST_LISTS):
        if number and sums.size * losses.size > _MOST_SUMS:
            break
        totals = np.add.outer(sums, losses)
        longer, places = np.unique(totals[totals < _UNITS], return_inverse=True)
        longer_weights = np.bincount(places, np.outer(weights, masses)[totals < _UNITS]).astype(float)
        below = np.append(0.0, np.cumsum(longer_weights))
        chances.append(float(weights @ below[np.searchsorted(longer, _UNITS - sums)]))
        sums, weights = longer, longer_weights
        chances.append(float(weights @ below[np.searchsorted(longer, _UNITS - sums)]))
        progress(number / _MOST_LISTS)
    return np.array(chances)

"""Exponential decay, in a form that keeps its digits as the rate goes to 0."""

import numpy as np
from scipy.special import exprel

from app.numerics.arrays import Floats


def decayed_time(rate: float, duration: Floats | float) -> Floats:
    """∫ exp(−rate·s) ds from 0 over the duration."""
    return duration * exprel(-rate * np.asarray(duration))

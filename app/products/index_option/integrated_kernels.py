"""The inner loops of `integrated`, whose docstring has the equation and the symbols."""

import cmath
import math

from app.numerics.arrays import Complexes, Floats
from app.numerics.jit import kernel, reordering_kernel


@reordering_kernel
def diffuse(
    masses: Complexes,
    scores: Floats,
    volatility: float,
    growth: float,
    deviation: float,
    duration: float,
    rates: Floats,
    scratch: Complexes,
) -> None:
    """One Crank-Nicolson step of each column, with Scharfetter and Gummel's rates between scores.

    dx = ((exp(−y) − 1 + y) / (m·σ·g) − σ / 2g − x / 2g²) ds + dW / g, where y = σ·g·x.
    """
    size, columns = masses.shape
    spacing = scores[1] - scores[0]
    diffusion = 0.5 / deviation**2
    base = 0.5 * duration * diffusion / spacing**2
    up, down, ratios = rates[0], rates[1], rates[2]
    down[0], up[size - 1] = 0.0, 0.0
    for i in range(size - 1):
        x = scores[i] + spacing / 2
        y = max(volatility * deviation * x, -40.0)
        bend = y / 2 - y * y / 6 if abs(y) < 1e-4 else (math.expm1(-y) + y) / y
        drift = x * (bend / growth - diffusion) - volatility / (2 * deviation)
        peclet = min(max(drift * spacing / diffusion, -500.0), 500.0)
        down[i + 1] = base * (peclet / math.expm1(peclet) if abs(peclet) > 1e-12 else 1.0)
        up[i] = down[i + 1] + base * peclet
    for i in range(size):
        inflow = up[i - 1] if i else 0.0
        pivot = 1 / (1 + up[i] + down[i] - (inflow * ratios[i - 1] if i else 0.0))
        ratios[i] = down[i + 1] * pivot if i < size - 1 else 0.0
        for column in range(columns):
            carried = inflow * scratch[i - 1, column] if i else 0j
            scratch[i, column] = (masses[i, column] + carried) * pivot
    for i in range(size - 1, -1, -1):
        for column in range(columns):
            if i < size - 1:
                scratch[i, column] += ratios[i] * scratch[i + 1, column]
            masses[i, column] = 2 * scratch[i, column] - masses[i, column]


@reordering_kernel
def weigh_jumps(masses: Complexes, table: Complexes, places: Floats, expected: float) -> None:
    """Multiply by exp(expected × the table), read by a cubic at each place. The last column is left."""
    for i in range(places.size):
        row = int(places[i])
        t = places[i] - row
        a, b = -expected * t * (t - 1) * (t - 2) / 6, expected * (t + 1) * (t - 1) * (t - 2) / 2
        c, d = -expected * (t + 1) * t * (t - 2) / 2, expected * (t + 1) * t * (t - 1) / 6
        for j in range(table.shape[1]):
            logs = a * table[row - 1, j] + b * table[row, j] + c * table[row + 1, j] + d * table[row + 2, j]
            masses[i, j] *= cmath.exp(complex(min(logs.real, 0.0), logs.imag))


@kernel
def sample_growth(
    paths: Floats,
    direction: Floats,
    along: Floats,
    growths: Floats,
    step_growth: float,
    step_deviation: float,
    stride: int,
) -> None:
    """Turn each row of normals into R / m at even times, once its part in the direction is set to `along`.

    The trapezoid rule spans `stride` times, over which R grows by `step_growth`. It keeps E R exact.
    """
    for path in range(paths.shape[0]):
        shift = along[path]
        for step in range(direction.size):
            shift -= direction[step] * paths[path, step + 1]
        paths[path, 0] = 1.0
        total, shock = 0.0, 1.0
        for step in range(direction.size):
            normal = paths[path, step + 1] + shift * direction[step]
            shock *= math.exp(step_deviation * (normal - step_deviation / 2))
            if stride == 1 or (step + 1) % stride == 0:
                total, shock = total * step_growth * shock + growths[stride] * (1 + shock) / 2, 1.0
                paths[path, step + 1] = total / growths[step + 1]

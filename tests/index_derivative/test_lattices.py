import numpy as np
import pytest
from scipy import stats

from app.numerics.correlation import Correlator
from app.products.index_derivative.clusters import compound
from app.products.index_derivative.lattice import common_step, spread
from app.risk.counts import PoissonCount


@pytest.mark.parametrize("width", [5, 1500])
@pytest.mark.parametrize("direction", [1, -1])
def test_correlation_is_accurate_entry_by_entry_across_cliffs(width, direction):
    size, points = 6000, np.arange(6000)
    signal = np.exp(direction * (0.02 * points + 150 * (points > 2500) - 130))
    kernels = np.exp(-np.arange(width) * np.array([[0.1], [0.001]]))
    padded = np.concatenate([np.full(2, signal[0]), signal, np.full(width, 7.0)])
    exact = np.array([np.correlate(padded, kernel)[:size] for kernel in kernels])
    found = Correlator(kernels, -2, size, largest_block=128, guarded=1)(signal, 7.0)
    assert np.abs(found / exact - 1).max() < 1e-9


def test_a_clusters_far_tail_keeps_its_digits():
    count, claim = PoissonCount(type="poisson", mean=5), np.array([[0.0, 1.0], [0.0, 0.0]])
    (masses,), _ = compound(count, claim, 0, np.zeros(1), 150, lambda steps: -30 - 3.0 * steps, lambda: None)
    exact = np.append(stats.poisson.pmf(np.arange(masses.size - 1), 5), stats.poisson.sf(masses.size - 2, 5))
    assert exact[-1] < 1e-150
    assert np.abs(masses / exact - 1).max() < 1e-9


@pytest.mark.parametrize("size", [0.05, 0.21, 0.25, 0.5, 1.7])
def test_a_cluster_of_claims_with_signed_masses_keeps_its_moments(size):
    claim = spread(np.array([size]), np.array([[1.0], [0.0]]), 8, -3, 10)
    count = PoissonCount(type="poisson", mean=40, shift=2)
    (masses,), first = compound(
        count, claim, -3, np.zeros(1), 900, lambda steps: -26 - 0.2 * steps, lambda: None
    )
    claims = (first + np.arange(masses.size)) / size
    assert [masses @ claims**order for order in range(3)] == pytest.approx([1, 42, 42**2 + 40], rel=1e-8)


@pytest.mark.parametrize(
    ("amounts", "step"),
    [([0.1, 0.3, 0.7], 0.1), ([1.37, 2.91], 0.01), ([6e5, 1e6, 1.5e6], 1e5), ([1, 2**0.5], None)],
)
def test_the_common_step(amounts, step):
    assert common_step(np.array(amounts), 1e-5) == pytest.approx(step)

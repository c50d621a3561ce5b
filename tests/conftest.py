import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def service():
    """A running service without keys, shared by the tests that do it no harm."""
    from tests.cluster import Cluster

    with Cluster() as cluster:
        yield cluster

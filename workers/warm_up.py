"""Compiles every kernel before the pool forks, so that no request pays for it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from celery.platforms import set_pdeathsig

from app.numerics.jit import cache_is_cold
from app.products.catalogue import PRODUCTS
from app.settings import cores


def _warm_up_product(kind: str) -> None:
    PRODUCTS[kind].warm_up()


def warm_up() -> None:
    if cache_is_cold():
        # Other processes fill numba's cache side by side, and take the compiler's memory with them.
        # They end with this process, which a signal may stop at any moment.
        context = multiprocessing.get_context("fork")
        with ProcessPoolExecutor(min(cores(), 4), context, set_pdeathsig, ("SIGKILL",)) as pool:
            list(pool.map(_warm_up_product, PRODUCTS))
    for kind in PRODUCTS:
        _warm_up_product(kind)

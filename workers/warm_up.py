"""Compiles every kernel before the pool forks, so that no request pays for it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from app.numerics.jit import cache_is_cold
from app.products.catalogue import PRODUCTS
from app.settings import cores


def _warm_up_product(kind: str) -> None:
    PRODUCTS[kind].warm_up()


def warm_up() -> None:
    if cache_is_cold():
        # Other processes fill numba's cache side by side, and take the compiler's memory with them.
        with ProcessPoolExecutor(min(cores(), 4), multiprocessing.get_context("fork")) as pool:
            list(pool.map(_warm_up_product, PRODUCTS))
    for kind in PRODUCTS:
        _warm_up_product(kind)

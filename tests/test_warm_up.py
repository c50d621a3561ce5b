"""No request pays for compilation."""

import inspect
import subprocess
import sys

from app.numerics.jit import KERNELS
from app.products.catalogue import PRODUCTS
from tests.cluster import ROOT

SOLVE_EXAMPLES_AFTER_WARM_UP = """
from app.examples import examples, table_names
from app.numerics.jit import KERNELS
from app.products.catalogue import PRODUCTS
from workers.warm_up import warm_up

requests = [(PRODUCTS[kind], each) for kind in PRODUCTS for each in examples(kind).values()]
requests = [(product, each) for product, each in requests if not table_names(each)]
for product, request in requests:
    if product.admit(product.parse(request)).closed_form:
        product.price(request)
print("run by the API:", [each.__name__ for each in KERNELS if each.signatures])

warm_up()
before = {each: len(each.signatures) for each in KERNELS}
for product, request in requests:
    product.price(request)
print("compiled late:", [each.__name__ for each in KERNELS if len(each.signatures) != before.get(each)])
"""


def test_the_api_runs_no_kernel_and_a_warm_worker_compiles_none():
    command = [sys.executable, "-c", SOLVE_EXAMPLES_AFTER_WARM_UP]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=280)
    assert done.stdout.splitlines() == ["run by the API: []", "compiled late: []"], done.stderr


def test_a_kernel_calls_only_kernels_of_its_own_file():
    """numba's cache would not notice an edit to any other."""
    assert PRODUCTS and KERNELS
    for kernel in KERNELS:
        used = inspect.getclosurevars(kernel.py_func).globals.values()
        assert {each.__module__ for each in used if hasattr(each, "py_func")} <= {kernel.__module__}, kernel

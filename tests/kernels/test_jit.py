"""The cache of compiled kernels, which several processes fill."""

import os
import subprocess
import sys

# `add` is long, as real kernels are, so that it is called by its name and not inlined.
PADDING = "\n        ".join(["x = np.round(np.arcsinh(np.sinh(x)))"] * 100)
VARIANTS = f"""
import numpy as np
from hilbench.kernels.jit import kernel

def adding_twice(amount):
    @kernel
    def add(x):
        {PADDING}
        return x + amount

    def twice(x):
        return add(add(x))

    return kernel(twice, variant=str(amount))
"""


def test_variants_that_two_processes_compiled_stay_apart_in_a_third(tmp_path):
    (tmp_path / "variants.py").write_text(VARIANTS)

    def results(amounts):
        script = f"from variants import *; print(*[adding_twice(n)(0.0) for n in {amounts}])"
        options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
        return subprocess.check_output([sys.executable, "-c", script], text=True, **options).split()

    assert results([1]) + results([10]) == ["2.0", "20.0"]
    assert results([1, 10]) == ["2.0", "20.0"]

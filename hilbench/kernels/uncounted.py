"""Helpers that count no references to their arrays, as `jit.in_place` kernels do."""

from typing import Any, cast

from hilbench.kernels.jit import Function, helper


def in_place_helper(function: Function) -> Function:
    """A `helper` that neither makes nor returns an array.

    Where the arguments are records of many arrays, counting takes a fifth of the compiler's time.
    """
    compiled = helper(function)
    cast(Any, compiled).targetoptions["_nrt"] = False
    return compiled

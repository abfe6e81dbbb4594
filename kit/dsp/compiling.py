"""Compiling with numba. Importing this module is slow, so only the modules of kernels do."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, and keep the result on disk if there is a place for it."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # neither the kit's folder nor the user's cache folder can be written to
        return numba.njit(function, **options)

"""Array types, and the decorator for loops over them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, and cache the machine code on disk where a folder for it can be written."""
    return _compile(function)


def bounds_checked(function: _Function) -> _Function:
    """The same for a loop over bytes from outside: a wrong index raises IndexError. It cannot make new arrays."""
    # Counting references to the arrays, at every call of a small function, would take longer than the work.
    # So would passing them, hence the inlining.
    return _compile(function, boundscheck=True, _nrt=False, forceinline=True)


def _compile(function: _Function, **options: Any) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(error_model="numpy", **options)(function))

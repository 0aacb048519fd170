"""The one way that kernels are compiled.

numba's disk cache notices edits to a kernel's own file only. A kernel therefore never calls a
kernel in another file: Python passes arrays between them.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    # Fused multiply-adds are allowed; reordering and assuming finite values are not.
    compiler = numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
    return cast(Function, compiler(function))

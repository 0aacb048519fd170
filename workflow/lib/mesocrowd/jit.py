"""The one way that kernels are compiled.

numba's disk cache notices edits to a kernel's own file only. A kernel therefore never calls a
kernel in another file: Python passes arrays between them. The exceptions are the two functions
below, which are fixed by definition.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Inside kernels this fixes a variable's machine type. To a type checker it is just an int.
int64 = cast(type[int], np.int64)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    # Fused multiply-adds are allowed; reordering and assuming finite values are not.
    compiler = numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
    return cast(Function, compiler(function))


@kernel
def random_bits(stream: np.uint64) -> tuple[np.uint64, np.uint64]:
    """SplitMix64: the next state and its output. It inlines, which numpy's generators cannot."""
    z = stream = stream + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return stream, z ^ (z >> np.uint64(31))


@kernel
def uniform(stream: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a number in [0, 1)."""
    stream, bits = random_bits(stream)
    return stream, np.int64(bits >> np.uint64(11)) * 2.0**-53

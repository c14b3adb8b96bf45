"""How the few hot loops are compiled.

The kept code of a loop is renewed only when its own file changes. So a loop calls no loop of
another file, and takes tuned constants as arguments. `pipeline.rehearsal` must reach each one.
"""

import sys
from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name

KERNELS: list[Any] = []
"""Those of the modules that have been imported."""


def kernel(function: Callable[..., Any], fastmath: bool = False) -> Callable[..., Any]:
    """Compile on first use, to run without the GIL, and keep the machine code where possible."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        KERNELS.append(numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        KERNELS.append(numba.njit(**options)(function))
    return KERNELS[-1]


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel for finite numbers, whose sums may be reordered to use vector instructions."""
    return kernel(function, fastmath=True)


def cache_folder() -> str | None:
    """A folder in which machine code is kept, or None if there is none."""
    return min((each.stats.cache_path or "" for each in KERNELS), default="") or None


def sources() -> list[str]:
    return sorted({each.py_func.__code__.co_filename for each in KERNELS})


def target() -> tuple[str, ...]:
    """What the machine code is made by, and for."""
    return numba.__version__, sys.version, get_host_cpu_name()

"""How the kernels are compiled: once, then cached on disk."""

import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math flag that could change a result: a seed gives the same run on every machine.
_OPTIONS = {"error_model": "numpy", "fastmath": {"nsz"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """For the functions that Python calls.

    numba notices a change only in the function's own file, and would go on using a cached kernel
    whose steps have been edited or upgraded. So the name it is cached under covers them all.
    """
    package = resources.files("abm")
    files = [package / "setup.py", *sorted((package / "compiled").iterdir(), key=str)]
    source = b"".join(file.read_bytes() for file in files if file.name.endswith(".py"))
    function.__qualname__ += "_" + hashlib.sha256(source).hexdigest()[:12]
    return cast(Function, njit(function, cache=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """For the steps of a kernel.

    They allocate nothing, so numba's reference counting, which would cost as much as the events
    themselves, is switched off.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
    return cast(Function, njit(function, **options))

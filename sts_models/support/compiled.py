"""The `kernel` decorator: numba compilation, with the disk cache of `kernel_cache`."""

import functools
import gc
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import register_jitable, typeof_impl

from sts_models.support import kernel_cache
from sts_models.support.clock import setup_time
from sts_models.support.compilers import KERNEL_COMPILER, STEP_COMPILER
from sts_models.support.errors import log

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: infinity is an ordinary cost here. `_nrt` is private, but the only way to turn off
# reference counting, which for tuples of arrays costs much run time and compile time.
# So compiled code never allocates: its caller passes the arrays.
_PRIVATE_OPTIONS = {"no_cfunc_wrapper": True, "_nrt": False}  # each only while numba has it
_OPTIONS = {"error_model": "numpy"} | {
    name: value for name, value in _PRIVATE_OPTIONS.items() if hasattr(cpu_target.options, name)
}
_STEP_OPTIONS = {**_OPTIONS, "pipeline_class": STEP_COMPILER}
_KERNEL_OPTIONS = {**_OPTIONS, "pipeline_class": KERNEL_COMPILER, "nogil": True}


def step(function: Function) -> Function:
    """A part of a kernel: compiled into its callers, and plain Python when called from Python."""
    return cast(Function, register_jitable(**_STEP_OPTIONS)(function))


def vector_step(function: Function) -> Function:
    """A step whose sums may be taken in any order, so that its loops can be vectorised.

    It is optimised on its own, as its loops would not be once they are inlined.
    """
    options = {"fastmath": {"reassoc", "nsz", "nnan", "contract"}, "forceinline": True}
    return cast(Function, register_jitable(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """A function that Python calls, compiled at its first call."""
    file = Path(function.__code__.co_filename)
    folder = kernel_cache.cache_folder(file, root=file.parents[function.__module__.count(".")])
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_setting  # read once, while decorating
    try:
        compiled = numba.njit(cache=folder is not None, **_KERNEL_OPTIONS)(function)
    except (OSError, RuntimeError):  # numba cannot write to its part of the folder
        compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_setting
    kernel_cache.guard(getattr(compiled, "_cache", None))
    _remember_types_in(function)
    return cast(Function, compiled)


@functools.cache
def _remember_types_in(annotated: Any) -> None:
    """Numba works out the type of each array in each named tuple anew, at a kernel's first call.

    That takes longer than solving most small graphs.
    """
    for annotation in annotated.__annotations__.values():
        if hasattr(annotation, "_fields"):
            typeof_impl.register(annotation, _known_type)
            _remember_types_in(annotation)


_known_types: dict[Hashable, Any] = {}


def _known_type(value: Any, context: Any) -> Any:
    key = _layout(value)
    if key not in _known_types:
        if isinstance(value, tuple):
            members = [_known_type(member, context) for member in value]
            _known_types[key] = numba.types.BaseTuple.from_types(members, type(value))
        else:
            _known_types[key] = typeof_impl(value, context)
    return _known_types[key]


def _layout(value: Any) -> Hashable:
    """All that its type depends on."""
    if isinstance(value, tuple):
        return type(value), *map(_layout, value)
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return numba.typeof(value)


class _PauseClocks(event.Listener):
    """Numba holds its compiler lock both to compile and to load from the cache."""

    def on_start(self, _: event.Event) -> None:
        setup_time.begin()

    def on_end(self, _: event.Event) -> None:
        setup_time.end()


class _Compilations(event.Listener):
    """Announces the first of our kernels, and collects no garbage while any compiles."""

    def __init__(self) -> None:
        self.on_compiled: Callable[[], object] = lambda: None
        self.is_announced = False
        self._depth = 0  # steps compile within their callers
        self._was_collecting = False

    @property
    def is_at_work(self) -> bool:
        return self._depth > 0

    def on_start(self, started: event.Event) -> None:
        if self._depth or _is_ours(started):
            self._depth += 1
        if self._depth == 1:
            self.announce()
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._depth == 1:
            self.on_compiled()
            if self._was_collecting:
                gc.enable()
        self._depth = max(self._depth - 1, 0)

    def announce(self) -> None:
        if not self.is_announced:
            self.is_announced = True
            log.warning("Compiling for first use; later runs start at once.")


def _is_ours(compilation: event.Event) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.startswith(("sts_models.", "heuristics."))


compilations = _Compilations()
event.register("numba:compiler_lock", _PauseClocks())
event.register("numba:compile", compilations)

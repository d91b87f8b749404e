"""A user's own method: `function(instance, seed, time_limit)`, giving hubs or a design."""

import dataclasses
import functools
import pickle
import random
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from sts_compare.methods import sources as method_sources
from sts_compare.methods.builtin import digest
from sts_compare.methods.sources import Sources
from sts_models import Design, InputError, Instance, Result, evaluate
from sts_models.arrays import Indices
from sts_models.clock import off_the_clock
from sts_models.errors import brief
from sts_models.incumbent import Incumbent, run_method

Function = Callable[[Instance, int, float | None], Any]


@dataclasses.dataclass(frozen=True)
class OwnMethod:
    """It carries its code along, and is only ever run in a worker process."""

    label: str
    sources: Sources | None
    module: str | None = None
    function: str = ""
    pickled: bytes = b""
    uses_seed = True

    @property
    def parameters(self) -> dict[str, Any]:
        return {}

    @functools.cached_property
    def identity(self) -> str:
        main, files = (self.sources.main, self.sources.files) if self.sources else ("", {})
        contents = [part for name in sorted(files) for part in (name.encode(), files[name])]
        return digest(main.encode(), self.function.encode(), self.pickled, *contents)

    @functools.cached_property
    def _loaded(self) -> Any:
        if not self.pickled and self.sources is not None:
            return getattr(method_sources.load(self.sources, self.module), self.function)
        if self.sources is not None:
            method_sources.make_importable(self.sources)
        return pickle.loads(self.pickled)

    def run(self, instance: Instance, seed: int, time_limit: float | None) -> Result:
        with off_the_clock():
            function = self._loaded

        def search(incumbent: Incumbent, _: list[Indices]) -> None:
            random.seed(seed)  # so that a method on the global generators repeats too
            np.random.seed(seed)
            shown = Instance.__new__(Instance)
            vars(shown).update({k: _own_view(v) for k, v in vars(instance).items()})
            answer = function(shown, seed, time_limit)
            if isinstance(answer, Result):
                answer = answer.design
            hubs = answer.hubs if isinstance(answer, Design) else answer
            incumbent.offer(evaluate(instance, hubs).hubs)

        return run_method(instance, self.label, seed, time_limit, search)


def _own_view(value: Any) -> Any:
    """Even a read-only array can be reshaped in place, so the method gets a view of its own."""
    return value.view() if isinstance(value, np.ndarray) else value


def from_text(spec: str) -> OwnMethod:
    """From `file.py:function` or `module:function`."""
    place, _, function = spec.rpartition(":")
    if place.endswith(".py") or Path(place).name != place:
        file = Path(place).expanduser().absolute()
        if not file.is_file():
            raise InputError(f"{place}: there is no such file")
        sources, module = method_sources.collect(file.parent, file), None
    else:
        sources, module = method_sources.collect(*method_sources.find_module(place)), place
    method_sources.check_defines(sources, function)
    return OwnMethod(spec, sources, module, function)


def from_callable(function: Function) -> OwnMethod:
    inner = function.func if isinstance(function, functools.partial) else function
    label = getattr(inner, "__name__", type(inner).__name__)
    module = sys.modules.get(getattr(inner, "__module__", None) or "")
    file = Path(getattr(module, "__file__", None) or "").absolute()
    sources, by_value = None, False
    if module is not None and file.is_file():
        depth = module.__name__.count(".") + (file.stem == "__init__")
        sources = method_sources.collect(file.parents[depth], file)
        is_ours = module.__name__.partition(".")[0] in method_sources.OWN_PACKAGES
        by_value = not is_ours and not method_sources.is_installed(file)
    # By value, the function arrives with its globals as they are now, and no script is run again.
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return OwnMethod(label, sources, pickled=cloudpickle.dumps(function))
    except Exception as error:  # pickling runs the user's code
        raise InputError(f"the method {brief(label)} cannot be sent to a worker: {error}") from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)

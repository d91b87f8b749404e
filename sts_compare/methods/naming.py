"""From what a user types or passes to a method that can be run."""

import dataclasses
from collections.abc import Iterable, Mapping

from sts_compare.methods import own
from sts_compare.methods.builtin import METHODS, BuiltinMethod
from sts_compare.methods.own import Function, OwnMethod
from sts_models.errors import InputError, brief, located, unknown
from sts_models.formats.output import distinct_names
from sts_models.parameters import parse_settings

Method = BuiltinMethod | OwnMethod
MethodSpec = str | Function


def resolve(spec: MethodSpec, settings: Mapping[str, object] | None = None) -> Method:
    """From `ts`, `ts:iterations=500`, `file.py:function`, `module:function` or a callable."""
    if isinstance(spec, str):
        spec = spec.strip()
        name, *typed = spec.split(":")
        if name.lower() in METHODS:
            with located(f"method {name.lower()}"):
                all_settings = {**parse_settings(typed), **(settings or {})}
                parameters = METHODS[name.lower()].defaults.updated(all_settings)
            return BuiltinMethod(spec.lower(), name.lower(), parameters)
        if name.endswith(".py") and not typed:
            raise InputError(f"name the function too, as in {name}:my_heuristic")
        if not typed or "=" in typed[-1]:
            raise unknown("method", name, METHODS)
    elif not callable(spec):
        raise InputError(f"a method is a name or a callable, not {brief(spec)}")
    if settings:
        raise InputError("only built-in methods take parameters")
    return own.from_text(spec) if isinstance(spec, str) else own.from_callable(spec)


def resolve_all(specs: MethodSpec | Iterable[MethodSpec]) -> list[Method]:
    """Each method once, under a label of its own. Text may list several, split by commas."""
    if isinstance(specs, str):
        specs = [spec for spec in specs.split(",") if spec.strip()]
    listed = [resolve(spec) for spec in ([specs] if callable(specs) else specs)]
    if not listed:
        raise InputError("no method is given")
    methods = list({(method.label, method.identity): method for method in listed}.values())
    labels = [method.label for method in methods if isinstance(method, OwnMethod)]
    own_labels = iter(distinct_names([*METHODS, *labels])[len(METHODS) :])
    return [
        dataclasses.replace(method, label=next(own_labels))
        if isinstance(method, OwnMethod)
        else method
        for method in methods
    ]

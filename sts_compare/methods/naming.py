"""From what a user types or passes to a method that can be run."""

import dataclasses
import os
from collections.abc import Iterable, Mapping

from heuristics.running import check_no_limits
from sts_compare.methods import own
from sts_compare.methods.builtin import METHODS, BuiltinMethod
from sts_compare.methods.own import Function, OwnMethod
from sts_models import Instance
from sts_models.parameters import parse_settings
from sts_models.problem import size_limits
from sts_models.problem.arguments.validation import check_text
from sts_models.support.errors import InputError, brief, located, unknown
from sts_models.support.output import distinct_names

Method = BuiltinMethod | OwnMethod
MethodSpec = str | Function
MethodSpecs = MethodSpec | Iterable[MethodSpec] | Mapping[str, MethodSpec]


def default_methods(instances: Iterable[Instance]) -> str:
    """The chapter's methods, unless an instance is too large, or has streets or limits."""
    suit_the_chapter = all(
        each.fits_matrices and not each.num_junctions and not each.has_limits for each in instances
    )
    return "ts,ss" if suit_the_chapter else "local,hybrid"


def check_fit(method: Method, instance: Instance) -> None:
    """Refuse an instance with limits that the method does not know, or one that is too large."""
    if isinstance(method, BuiltinMethod) and not METHODS[method.name].takes_limits:
        with located(instance.name):
            check_no_limits(instance, method.name)
    if method.needs_matrices:
        takers = ", ".join(name for name, entry in METHODS.items() if not entry.needs_matrices)
        advice = f" for {method.label}; {takers} and your own Python functions take more"
        with located(instance.name):
            size_limits.check_size(instance.num_targets, instance.num_hubs, advice=advice)


def resolve(spec: MethodSpec, settings: Mapping[str, object] | None = None) -> Method:
    """The method that a callable is, or that a text names.

    A text is `program:PATH`; or `ts`, `file.py:function` or `module:function`, each with any
    `:NAME=VALUE` behind it.
    """
    if callable(spec):
        return own.from_callable(spec, settings or {})
    if not isinstance(spec, str):
        raise InputError(f"a method is a name or a callable, not {brief(spec)}")
    spec = spec.strip()
    name, *typed = spec.split(":")
    if name.lower() in METHODS:
        with located(f"method {name.lower()}"):
            all_settings = {**parse_settings(typed), **(settings or {})}
            parameters = METHODS[name.lower()].defaults.updated(all_settings)
        return BuiltinMethod(label=spec.lower(), name=name.lower(), settings=parameters)
    if (path := program_path(spec)) is not None:
        if settings:
            raise InputError("a program takes no parameters")
        return own.from_program(spec, path)
    place, function, typed = split_own(spec)
    if name.endswith(".py") and not place:
        raise InputError(f"name the function too, as in {name}:my_heuristic")
    if not place:
        raise unknown("method", name, METHODS)
    return own.from_text(spec, place, function, {**parse_settings(typed), **(settings or {})})


def resolve_rules(spec: MethodSpec) -> OwnMethod:
    """A user's rules, which are named like a user's method, and travel to workers like one."""
    if callable(spec):
        return own.from_callable(spec, {}, given=1)
    text = spec.strip() if isinstance(spec, str) else ""
    place, function, typed = split_own(text)
    if not place:
        raise InputError(f"rules are a function, as in rules.py:few_hubs, not {brief(spec)}")
    return own.from_text(text, place, function, parse_settings(typed), given=1)


def files_named(spec: str) -> list[str]:
    """What must not be overwritten while this method is in use."""
    return [program_path(spec) or split_own(spec)[0]]


def program_path(spec: str) -> str | None:
    """The PATH of `program:PATH`, or None. A user's own module may be called `program` too."""
    name, colon, path = spec.partition(":")
    if name != "program" or not colon:
        return None
    is_function = path.partition(":")[0].isidentifier() and not os.path.isfile(path)
    return None if is_function and os.path.exists("program.py") else path


def split_own(spec: str) -> tuple[str, str, list[str]]:
    """The file or module, the function, and the settings."""
    parts = spec.split(":")
    typed: list[str] = []
    while len(parts) > 1 and "=" in parts[-1]:
        typed.insert(0, parts.pop())
    return ":".join(parts[:-1]), parts[-1], typed


def resolve_all(specs: MethodSpecs) -> list[Method]:
    """Each method once, under a label of its own.

    Text may list several, split by commas, and give each a label, as in `LABEL=METHOD`.
    """
    labelled = _with_labels(specs)
    if not labelled:
        raise InputError("no method is given")
    given = {label for label, _ in labelled if label is not None}
    methods: dict[str, Method] = {}
    seen = set()
    for label, spec in labelled:
        method = resolve(spec)
        key = (label or method.label, method.identity)
        if key in seen:
            continue
        seen.add(key)
        if label is None:
            label = method.label
            if isinstance(method, OwnMethod):  # two functions may well have one name
                taken = {*METHODS, *given, *methods}
                label = distinct_names([*taken, label])[-1]
        check_text(label, "a method's name")
        if label in methods:
            raise InputError(f"two methods have the label {brief(label)}")
        methods[label] = dataclasses.replace(method, label=label, definition=method.label)
    return list(methods.values())


def _with_labels(specs: MethodSpecs) -> list[tuple[str | None, MethodSpec]]:
    if isinstance(specs, str):
        return [_split_label(spec) for spec in specs.split(",") if spec.strip()]
    if isinstance(specs, Mapping):
        return [(str(label), spec) for label, spec in specs.items()]
    if callable(specs):
        return [(None, specs)]
    return [_split_label(spec) for spec in specs]


def _split_label(spec: MethodSpec) -> tuple[str | None, MethodSpec]:
    """The label, if it has one, and the method. The name of a file may have an = of its own."""
    if not isinstance(spec, str):
        return None, spec
    head = spec.partition(":")[0].strip()
    if "=" not in head or os.path.isfile(head):
        return None, spec
    label, _, method = spec.partition("=")
    if not label.strip() or not method.strip():
        raise InputError(f"expected LABEL=METHOD, not {brief(spec)}")
    return label.strip(), method

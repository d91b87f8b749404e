"""The parameters of a user's function, found without running any of it."""

import ast
import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import Parameter, Signature
from typing import Any

from sts_compare.methods.sources import Sources
from sts_models.errors import InputError, brief, unknown
from sts_models.parameters import FLAGS

Kind = type | tuple[object, ...]  # or the choices of a `Literal`
_TYPES = {kind.__name__: kind for kind in (bool, int, float, str)}
GIVEN_BY_US = 3  # the instance, the seed and the time limit
_UNKNOWN = object()  # a default that only running the file would tell
_NOT_A_LITERAL = (ValueError, SyntaxError, TypeError, RecursionError, MemoryError)


def of(function: Callable[..., Any]) -> Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def in_source(sources: Sources, function: str) -> Signature | None:
    """None unless it is a plain `def`. Catches a mistyped name."""
    if not sources.main.endswith(".py"):
        return None
    try:
        tree = ast.parse(sources.files[sources.main])
    except (SyntaxError, ValueError, RecursionError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise InputError(f"{sources.main}: line {line}: {cause}") from None
    nodes = list(ast.walk(tree))
    names = [node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names += [node.asname or node.name for node in nodes if isinstance(node, ast.alias)]
    names += [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    if function not in names and "*" not in names:
        raise InputError(f"{sources.main}: {unknown('function', function, names)}")
    for node in tree.body if names.count(function) == 1 else ():
        if isinstance(node, ast.FunctionDef) and node.name == function and not node.decorator_list:
            return _signature(node.args)
    return None


def defaults(signature: Signature | None) -> dict[str, object]:
    listed = _settable(signature).values() if signature else ()
    return {
        p.name: p.default for p in listed if p.default is not p.empty and p.default is not _UNKNOWN
    }


def kinds(signature: Signature | None) -> dict[str, Kind]:
    """What each parameter takes, by its annotation or else its default, as far as that is known."""
    listed = _settable(signature).values() if signature else ()
    found = {
        p.name: _annotated(p.annotation) or _TYPES.get(type(p.default).__name__) for p in listed
    }
    return {name: kind for name, kind in found.items() if kind}


def checked(signature: Signature | None, settings: Mapping[str, object]) -> dict[str, object]:
    """The settings, with text turned into what the parameters take."""
    if signature is not None:
        settable = _settable(signature)
        takes_any = any(p.kind == p.VAR_KEYWORD for p in signature.parameters.values())
        for name in settings:
            if name not in settable and (not takes_any or name in signature.parameters):
                raise unknown("parameter", name, settable)
        for name, parameter in settable.items():
            if parameter.default is parameter.empty and name not in settings:
                raise InputError(f"the parameter {name} has no default, so it needs a value")
    kind_of, default_of = kinds(signature), defaults(signature)
    return {
        name: _value(name, given, kind_of.get(name), default_of.get(name))
        for name, given in settings.items()
    }


def _settable(signature: Signature) -> dict[str, Parameter]:
    listed = list(signature.parameters.values())
    by_position = [
        p for p in listed if p.kind == p.POSITIONAL_OR_KEYWORD and p in listed[GIVEN_BY_US:]
    ]
    return {p.name: p for p in (*by_position, *(p for p in listed if p.kind == p.KEYWORD_ONLY))}


def _annotated(annotation: object) -> Kind | None:
    """Read as text, which is all that there is of an annotation in a file that has not run."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    if literal := re.search(r"Literal(\[.*?\])", text):
        with suppress(*_NOT_A_LITERAL):
            return tuple(ast.literal_eval(literal[1]))
    words = set(re.findall(r"\w+", text)) - {"None", "Optional", "Union", "typing"}
    return float if words == {"int", "float"} else _TYPES.get("".join(words))


def _value(name: str, given: object, kind: Kind | None, default: object) -> object:
    if not isinstance(given, str) or kind is str:
        return given
    if given == "None" and default is None:
        return None
    if isinstance(kind, tuple):
        if given not in (choices := {str(choice): choice for choice in kind}):
            raise unknown(f"value of {name}", given, choices)
        return choices[given]
    if kind is bool:
        if given.lower() not in FLAGS:
            raise InputError(f"parameter {name} must be true or false, not {brief(given)}")
        return FLAGS[given.lower()]
    for parse in (int, float) if kind else (int, float, ast.literal_eval):
        with suppress(*_NOT_A_LITERAL):
            return parse(given)
    if kind:
        raise InputError(f"parameter {name} must be a number, not {brief(given)}")
    return given


def _signature(arguments: ast.arguments) -> Signature | None:
    def parameter(argument: ast.arg, kind: Any, default: ast.expr | None = None) -> Parameter:
        value: object = Parameter.empty if default is None else _UNKNOWN
        with suppress(*_NOT_A_LITERAL):
            value = ast.literal_eval(default)  # type: ignore[arg-type]
        annotation = ast.unparse(argument.annotation) if argument.annotation else ""
        return Parameter(argument.arg, kind, default=value, annotation=annotation)

    names = [*arguments.posonlyargs, *arguments.args]
    values = [None] * (len(names) - len(arguments.defaults)) + arguments.defaults
    listed = [parameter(n, Parameter.POSITIONAL_OR_KEYWORD, v) for n, v in zip(names, values)]
    by_keyword = zip(arguments.kwonlyargs, arguments.kw_defaults)
    listed += [parameter(each, Parameter.KEYWORD_ONLY, value) for each, value in by_keyword]
    listed += [parameter(arguments.kwarg, Parameter.VAR_KEYWORD)] if arguments.kwarg else []
    with suppress(ValueError):  # a name twice, which running the file will report
        return Signature(listed)
    return None

"""The parameters of a user's function, found without running any of it."""

import ast
import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import Signature
from typing import Any

from sts_compare.methods.sources import Sources
from sts_models.parameters import FLAGS
from sts_models.support.errors import InputError, brief, unknown

Kind = type | tuple[object, ...]  # or the choices of a `Literal`
_TYPES = {kind.__name__: kind for kind in (bool, int, float, str)}
_NOT_A_LITERAL = (ValueError, SyntaxError, TypeError, RecursionError, MemoryError)


def of(function: Callable[..., Any]) -> Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def in_source(sources: Sources, function: str) -> Signature | None:
    """The signature of a plain `def`, or else None. Raises `InputError` for a mistyped name."""
    if not sources.main.endswith(".py"):
        return None
    try:
        tree = ast.parse(sources.files[sources.main])
    except (SyntaxError, ValueError, RecursionError) as error:
        line = getattr(error, "lineno", None) or 1
        cause = getattr(error, "msg", error)
        if b"\0" in sources.files[sources.main]:
            cause = "Python reads no UTF-16, and no null bytes; save it as UTF-8"
        raise InputError(f"{sources.main}: line {line}: {cause}") from None
    names = _bound_names(tree)
    if function not in names and "*" not in names:
        raise InputError(f"{sources.main}: {unknown('function', function, names)}")
    if names.count(function) != 1:
        return None
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.name == function and not node.decorator_list:
            return _signature(node.args)
    return None


def _bound_names(tree: ast.Module) -> list[str]:
    """Each name as often as it is defined, imported or assigned."""
    nodes = list(ast.walk(tree))
    defined = [node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    imported = [node.asname or node.name for node in nodes if isinstance(node, ast.alias)]
    variables = [node for node in nodes if isinstance(node, ast.Name)]
    assigned = [node.id for node in variables if isinstance(node.ctx, ast.Store)]
    return [*defined, *imported, *assigned]


def read(signature: Signature | None, settings: Mapping[str, object], given: int) -> dict[str, Any]:
    """The `settings`, `defaults` and `kinds` of an `OwnMethod`. The first `given` are ours."""
    listed = signature.parameters if signature else {}
    settable = {
        name: each
        for place, (name, each) in enumerate(listed.items())
        if each.kind == each.KEYWORD_ONLY
        or (each.kind == each.POSITIONAL_OR_KEYWORD and place >= given)
    }
    takes_any = signature is None or any(each.kind == each.VAR_KEYWORD for each in listed.values())
    for name in settings:
        if name not in settable and (not takes_any or name in listed):
            raise unknown("parameter", name, settable)
    defaults = {}
    kinds = {}
    for name, parameter in settable.items():
        default = parameter.default
        if default is parameter.empty and name not in settings:
            raise InputError(f"the parameter {name} has no default, so it needs a value")
        if default is not parameter.empty and default is not ...:
            defaults[name] = default
        kinds[name] = _annotated(parameter.annotation) or _TYPES.get(type(default).__name__)
    values = {
        name: _value(name, setting, kinds.get(name), defaults.get(name))
        for name, setting in settings.items()
    }
    return {"settings": values, "defaults": defaults, "kinds": kinds}


def _annotated(annotation: object) -> Kind | None:
    """The kind that an annotation names. It is read as text, as its file may not have run."""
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
    """The signature of an empty function with these arguments, so that no user's code runs.

    An annotation becomes text, and a default that is no literal becomes `...`.
    """

    def literal(default: ast.expr | None) -> Any:
        with suppress(*_NOT_A_LITERAL):
            ast.literal_eval(default)  # type: ignore[arg-type]
            return default
        return default and ast.Constant(...)

    arguments.defaults = list(map(literal, arguments.defaults))
    arguments.kw_defaults = list(map(literal, arguments.kw_defaults))
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg) and node.annotation:
            node.annotation = ast.Constant(ast.unparse(node.annotation))
    names: dict[str, Any] = {}
    with suppress(SyntaxError):  # a name twice, which running the file will report
        exec(f"def twin({ast.unparse(arguments)}): pass", names)
    return of(names["twin"]) if "twin" in names else None

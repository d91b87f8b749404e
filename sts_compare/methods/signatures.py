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
    """None unless it is a plain `def`. Catches a mistyped name."""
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


def read(signature: Signature | None, settings: Mapping[str, object], given: int) -> dict[str, Any]:
    """The `settings`, `defaults` and `kinds` of an `OwnMethod`. The first `given` are ours."""
    listed = list(signature.parameters.values()) if signature else []
    settable = {
        p.name: p
        for place, p in enumerate(listed)
        if p.kind == p.KEYWORD_ONLY or (p.kind == p.POSITIONAL_OR_KEYWORD and place >= given)
    }
    takes_any = signature is None or any(p.kind == p.VAR_KEYWORD for p in listed)
    for name in settings:
        if name not in settable and (not takes_any or name in (p.name for p in listed)):
            raise unknown("parameter", name, settable)
    defaults = {}
    kinds = {}
    for name, p in settable.items():
        if p.default is p.empty and name not in settings:
            raise InputError(f"the parameter {name} has no default, so it needs a value")
        if p.default is not p.empty and p.default is not ...:
            defaults[name] = p.default
        kinds[name] = _annotated(p.annotation) or _TYPES.get(type(p.default).__name__)
    typed = {n: _value(n, text, kinds.get(n), defaults.get(n)) for n, text in settings.items()}
    return {"settings": typed, "defaults": defaults, "kinds": kinds}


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
    """That of an empty twin. An annotation becomes text, and a default that must be run `...`."""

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

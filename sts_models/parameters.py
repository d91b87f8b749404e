"""The base of every method's parameter object: fields that check their type and range."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, Self

from sts_models.support.errors import InputError, brief, unknown

_MAX_SEED = 2**32 - 1
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def ranged(default: Any, low: float, high: float = 1e9) -> Any:
    """A field whose value, or each of whose values, lies in [low, high]."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def dependent(usual: Any, low: float = 0, high: float = 1e9) -> Any:
    """As `ranged`, but None unless it is given, so that its class can choose another default."""
    return dataclasses.field(default=None, metadata={"range": (low, high), "usual": usual})


def check_seed(seed: object) -> None:
    if not (_has_type(seed, int) and 0 <= seed <= _MAX_SEED):  # type: ignore[operator]
        raise InputError(f"a seed is a whole number from 0 to {_MAX_SEED}, not {brief(seed)}")


def parse_settings(typed: Iterable[str]) -> dict[str, str]:
    """The values by name, from texts of the form NAME=VALUE."""
    settings: dict[str, str] = {}
    for text in typed:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {brief(text)}")
        name = name.strip().replace("-", "_")
        if settings.setdefault(name, value.strip()) != value.strip():
            raise InputError(f"{brief(name)} is given more than once")
    return settings


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """Each field takes values of its default's type: a flag, a number or a tuple of integers."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))

    def updated(self, settings: Mapping[str, object]) -> Self:
        """A copy with `settings` applied. Values may be text, as typed on a command line."""
        defaults = {field.name: _usual(field) for field in dataclasses.fields(self)}
        changes: dict[str, Any] = {}
        for name, value in settings.items():
            if name not in defaults:
                raise unknown("parameter", name, defaults)
            changes[name] = _parsed(value, defaults[name]) if isinstance(value, str) else value
        return dataclasses.replace(self, **changes)


def _usual(field: dataclasses.Field[Any]) -> Any:
    return field.metadata.get("usual", field.default)


def _parsed(text: str, default: object) -> object:
    """Text that does not parse is returned as it is, for `_checked` to refuse."""
    try:
        if isinstance(default, bool):
            return FLAGS[text.strip().lower()]
        if isinstance(default, tuple):
            return tuple(int(part) for part in text.replace(",", "+").split("+"))
        return int(text) if isinstance(default, int) else float(text)
    except (KeyError, ValueError):
        return text


def _has_type(value: object, kind: type) -> bool:
    if kind is bool or isinstance(value, bool):
        return type(value) is kind
    return isinstance(value, numbers.Integral if kind is int else numbers.Real)


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    low, high = field.metadata.get("range", (-math.inf, math.inf))
    kind: type = type(_usual(field))
    if value is None and field.default is None:
        return _usual(field)
    if kind is tuple:
        listed = isinstance(value, tuple | list) and len(value) > 0
        if listed and all(_has_type(part, int) and low <= part <= high for part in value):
            return tuple(int(part) for part in value)
    elif _has_type(value, kind) and low <= value <= high:
        return kind(value)
    wanted = {int: "a whole number", float: "a number", tuple: "whole numbers, as in 1+4,"}
    rule = f"{wanted[kind]} from {low:g} to {high:g}" if kind in wanted else "true or false"
    raise InputError(f"parameter {field.name} must be {rule}, not {brief(value)}")

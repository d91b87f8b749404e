"""The values that tuning may try for each parameter: a range of numbers, or some choices."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

from sts_compare.methods.naming import MethodSpec, resolve
from sts_models.support.errors import ConflictError, InputError, brief

# A range whose ends differ by this factor is searched on a logarithmic scale.
LOG_RATIO = 100
# A tuned fraction has so many significant digits, so that it can be typed.
DIGITS = 4

Ranges = Mapping[str, Iterable[Any] | None]


class Range(NamedTuple):
    low: float
    high: float
    is_whole: bool

    def draw(self, trial: Any, name: str) -> float:
        is_wide = self.low > 0 and self.high >= LOG_RATIO * self.low
        if self.is_whole:
            return trial.suggest_int(name, int(self.low), int(self.high), log=is_wide)
        value = trial.suggest_float(name, self.low, self.high, log=is_wide)
        rounded = float(f"{value:.{DIGITS}g}")
        return float(min(max(rounded, self.low), self.high))


class Alternatives(NamedTuple):
    values: list[Any]

    def draw(self, trial: Any, name: str) -> Any:
        return self.values[trial.suggest_categorical(name, range(len(self.values)))]


def search_space(method: MethodSpec, ranges: Ranges) -> dict[str, Range | Alternatives]:
    if not ranges:
        raise InputError("there is nothing to tune; give --range NAME=LOW:HIGH")
    kinds = resolve(method).kinds
    return {name: _values(method, name, kinds.get(name), given) for name, given in ranges.items()}


def _values(method: MethodSpec, name: str, kind: Any, given: Any) -> Range | Alternatives:
    if given is None:
        if kind is not bool and not isinstance(kind, tuple):
            raise InputError(f"{name} is no flag and no Literal; give --range {name}=LOW:HIGH")
        return Alternatives([False, True] if kind is bool else list(kind))
    if isinstance(given, str):
        is_range = ":" in given
        values = [part.strip() for part in given.split(":" if is_range else ",")]
    else:
        is_unordered = isinstance(given, Set)
        values = sorted(given, key=repr) if is_unordered else list(given)
        is_range = not is_unordered and len(values) == 2 and all(map(_is_number, values))
    if kind is bool:
        values = [str(value) for value in values]  # so that 0 and 1 do too
    elif is_range:
        return _range(method, name, kind, values)
    if len(set(map(repr, values))) < 2:
        raise InputError(f"expected --range {name}=LOW:HIGH or {name}=A,B,C, not {brief(given)}")
    return Alternatives([_accepted(method, name, value) for value in values])


def _range(method: MethodSpec, name: str, kind: Any, ends: list[Any]) -> Range:
    if kind not in (int, float, None):
        raise InputError(f"{name} is no number; list its choices, as in --range {name}=A,B,C")
    try:
        low, high = (_as_number(end) if isinstance(end, str) else end for end in ends)
    except ValueError:
        raise InputError(f"expected --range {name}=LOW:HIGH, not {':'.join(ends)!r}") from None
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"the range of {name} must rise from one number to another, not {low}:{high}"
        )
    if kind is int and low == int(low) and high == int(high):
        low, high = int(low), int(high)
    for end in (low, high):
        _accepted(method, name, end)
    is_whole = kind is not float and all(isinstance(end, numbers.Integral) for end in (low, high))
    return Range(low, high, is_whole)


def _accepted(method: MethodSpec, name: str, value: Any) -> Any:
    """The value as the method reads it. Raises `InputError` if it takes no such value."""
    try:
        read = resolve(method, {name: value}).parameters[name]
    except ConflictError:  # the value of another tuned parameter may mend that
        return value
    return read if isinstance(value, str) and not isinstance(read, str | tuple) else value


def _as_number(text: str) -> float:
    return int(text) if text.strip("+- ").isdigit() else float(text)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)

"""What the attributes of streets say about the cost of the backbone in them."""

import math
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sts_models import size_limits
from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.tables import cells
from sts_models.formats.tables.cells import folded
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, brief, located, some_of, unknown

_CLOSING = {"closed", "forbidden", "blocked", "inf", "infinity", "∞"}


class _Rule(NamedTuple):
    heading: str
    value: str | None = None  # None if the attribute holds the factors themselves
    factor: float = 1.0


def factors_of(layers: Sequence[LineLayer], options: ReadOptions) -> list[Floats]:
    """For each layer, the factor of each feature under all rules. Infinity closes a street."""
    rules = [_parsed(str(typed), options) for typed in each_of(options.street_factor)]
    keys = [dict.fromkeys(key for own in layer.attributes for key in own) for layer in layers]
    factors = [np.ones(len(layer.attributes)) for layer in layers]
    is_closed = [np.zeros(len(layer.attributes), bool) for layer in layers]
    for rule in dict.fromkeys(rules):
        columns = [_column(layer, own, rule.heading) for layer, own in zip(layers, keys)]
        _check_use(rule, columns, [key for own in keys for key in own], options)
        for place, column in enumerate(columns):
            if column is not None:
                own = _applied(rule, column, layers[place], options)
                is_closed[place] |= own == math.inf
                factors[place] *= np.where(own == math.inf, 1, own)
    used = {folded(rule.heading) for rule in rules}
    for layer, own_keys in zip(layers, keys):
        unused = [key for key in own_keys if folded(key) not in used]
        for key in ["tags"] if layer.has_tags else unused:
            options.account.enter(
                "other" if layer.has_tags else "attribute", key, layer.path, layer.title
            )
    return [np.where(closed, math.inf, own) for own, closed in zip(factors, is_closed)]


def _parsed(typed: str, options: ReadOptions) -> _Rule:
    if "=" not in typed:
        return _Rule(typed)
    heading, _, rest = typed.partition("=")
    value, colon, factor = rest.rpartition(":")
    with located(f"--street-factor {brief(typed)}", is_file=True):
        if not colon or not factor.strip():
            raise InputError(
                "give HEADING, or HEADING=VALUE:FACTOR, such as highway=motorway:closed"
            )
        return _Rule(heading, folded(value), _factor(factor, options))


def _factor(cell: Any, options: ReadOptions) -> float:
    if folded(cell) in _CLOSING:
        return math.inf
    if cells.is_not_given(cell) or cell != cell:  # NaN differs from itself
        return 1.0
    found = cells.readings(cell, may_group=False)
    if not found:
        raise InputError(f"{brief(cell)} is neither a factor nor 'closed'")
    factor = cells.chosen(cell, found, options.decimal, None)
    if not 0 <= factor <= size_limits.MAX_COST:
        raise InputError(cells.out_of_range(cell, factor, 0, size_limits.MAX_COST))
    return factor


def _column(layer: LineLayer, keys: dict[str, None], heading: str) -> list[Any] | None:
    """Each feature's value under this heading, in any letter case; None if no feature has it."""
    spellings = [key for key in keys if folded(key) == folded(heading)]
    if not spellings:
        return None
    return [next((own[key] for key in spellings if key in own), None) for own in layer.attributes]


def _check_use(
    rule: _Rule, columns: list[list[Any] | None], headings: list[str], options: ReadOptions
) -> None:
    if all(column is None for column in columns):
        error = unknown("attribute of the streets", rule.heading, dict.fromkeys(headings))
        error.names_its_file = True
        raise error
    found = {word for column in columns for cell in column or () for word in _words(cell)}
    if rule.value is not None and not found & _synonyms(rule.value):
        options.account.ask(
            "no-match",
            f"--street-factor: no street has {brief(rule.value)} as its {brief(rule.heading)}; "
            f"they have {some_of(sorted(found), 10)}",
        )


def _applied(rule: _Rule, column: list[Any], layer: LineLayer, options: ReadOptions) -> Floats:
    if rule.value is not None:
        meant = _synonyms(rule.value)
        return np.array([rule.factor if meant & _words(cell) else 1.0 for cell in column])
    factors = np.empty(len(column))
    for place, cell in enumerate(column):
        try:
            factors[place] = _factor(cell, options)
        except InputError as fault:
            example = shlex.quote(f"{rule.heading}={cells.text(cell)}:0.5")
            raise layer.error(
                f"feature {layer.numbers[place]} ({rule.heading}): {fault}; "
                f"to give a value a factor, write --street-factor {example}"
            ) from None
    return factors


def _words(cell: Any) -> set[str]:
    """The values in a cell: a street that was made of several has one for each."""
    return set(map(folded, cell)) if isinstance(cell, list) else {folded(cell)}


def _synonyms(value: str) -> set[str]:
    """The spellings that mean this value: a shapefile turns true into 1 or T."""
    for words in ({"yes", "true", "1", "t"}, {"no", "false", "0", "f"}):
        if value in words:
            return words
    return {value}

"""`--street-factor`: what the attributes of streets say about the cost of the backbone in them."""

import difflib
import math
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.streets.attributes import Attributes, Values, values_in
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.tables import cells
from sts_models.formats.tables.cells import folded
from sts_models.problem import size_limits
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, brief, located, some_of, unknown

_CLOSING = {"closed", "forbidden", "blocked", "inf", "infinity", "∞"}
# Under these headings, any value but a no names a kind of the thing, as `viaduct` does.
_KINDS_ARE_YES = ("bridge", "tunnel")
PASSAGE = "building_passage"  # a kind of tunnel that is none
_LIKENESS_OF_A_TYPO = 0.8


class Rule(NamedTuple):
    heading: str
    values: frozenset[str] | None = None  # None if the attribute holds the factors themselves
    factor: float = 1.0

    def matches(self, own: Values) -> bool:
        return self.values is not None and not self.values.isdisjoint(map(folded, own))


def rules_for(layers: Sequence[Attributes], options: ReadOptions) -> list[Rule]:
    """The user's rules, each with the spellings that its values have in these layers."""
    typed = list(
        dict.fromkeys(_parsed(str(each), options) for each in each_of(options.street_factor))
    )
    rules = []
    for rule in typed:
        columns = [column for own in layers if (column := own.values(rule.heading)) is not None]
        if not columns:
            known = dict.fromkeys(key for own in layers for key in own.headings)
            error = unknown("attribute of the streets", rule.heading, known)
            error.names_its_file = True
            raise error
        found = {
            folded(value) for column in columns for own in set(column) for value in own or [""]
        }
        rivals = [each for each in typed if folded(each.heading) == folded(rule.heading)]
        named = {value for each in rivals for value in _listed(each, found)}
        rules.append(rule if rule.values is None else _spelt_out(rule, found, named, options))
    return list(dict.fromkeys(rules))


def factors_of(attributes: Attributes, rules: Sequence[Rule], options: ReadOptions) -> Floats:
    """The factor of each feature under all rules. Infinity closes a street."""
    factors = np.ones(len(attributes.layer.attributes))
    is_closed = np.zeros(len(factors), bool)
    for rule in rules:
        if (column := attributes.cells(rule.heading)) is not None:
            own = _applied(rule, column, attributes.layer, options)
            is_closed |= own == math.inf
            factors *= np.where(own == math.inf, 1, own)
    return np.where(is_closed, math.inf, factors)


def _parsed(typed: str, options: ReadOptions) -> Rule:
    if "=" not in typed:
        return Rule(typed)
    heading, _, rest = typed.partition("=")
    value, colon, factor = rest.rpartition(":")
    with located(f"--street-factor {brief(typed)}", is_file=True):
        if not colon or not factor.strip():
            raise InputError(
                "give HEADING, or HEADING=VALUES:FACTOR, such as highway=path,track:closed"
            )
        return Rule(heading, frozenset([folded(value)]), _factor(factor, options))


def _factor(cell: Any, options: ReadOptions) -> float:
    if folded(cell) in _CLOSING:
        return math.inf
    if not values_in(cell):
        return 1.0
    found = cells.readings(cell, may_group=False)
    if not found:
        raise InputError(f"{brief(cell)} is neither a factor nor 'closed'")
    factor = cells.chosen(cell, found, options.decimal, None)
    if not 0 <= factor <= size_limits.MAX_COST:
        raise InputError(cells.out_of_range(cell, factor, 0, size_limits.MAX_COST))
    return factor


def _listed(rule: Rule, found: set[str]) -> list[str]:
    """The values that were typed: those between commas, unless a street has them all as one."""
    typed = next(iter(rule.values or [""]))
    return [typed] if typed in found else list(map(folded, typed.split(",")))


def _spelt_out(rule: Rule, found: set[str], named: set[str], options: ReadOptions) -> Rule:
    """`found` has the values of the streets, and `named` those of all rules on this heading."""
    heading = brief(rule.heading)
    spellings = {value: _spellings(value, rule.heading, found) for value in _listed(rule, found)}
    meant = frozenset().union(*spellings.values())
    others = sorted(found - meant - named - {""})
    for value in (value for value in spellings if not spellings[value]):
        fault = f"no street has {brief(value)} as its {heading}"
        near = difflib.get_close_matches(value[:100], others, 1, _LIKENESS_OF_A_TYPO)
        if near or not meant:
            choices = some_of(near or sorted(found - {""}), 10)
            options.account.ask("no-match", f"--street-factor: {fault}; they have {choices}")
        options.account.note("unusual", fault)
    doubtful = [value for value in others if _flag(value) is None]
    if doubtful and "yes" in spellings and folded(rule.heading) not in _KINDS_ARE_YES:
        example = shlex.quote(f"{rule.heading}={doubtful[0]}:1")
        options.account.ask(
            "no-match",
            f"--street-factor: {some_of(doubtful)} under {heading} may mean yes or no; "
            f"name each in a rule, as in --street-factor {example}",
        )
    return rule._replace(values=meant)


def _spellings(value: str, heading: str, found: set[str]) -> set[str]:
    """Those of the found values that mean this one: a shapefile turns true into 1 or T."""
    flag = _flag(value)
    are_flags = all(_flag(each) is not None for each in found - {""})
    is_a_flag = value in ("yes", "no", "true", "false") or (are_flags and value != "x")
    if flag is None or not is_a_flag:
        return found & {value}
    if flag and folded(heading) in _KINDS_ARE_YES:
        return {each for each in found - {PASSAGE, ""} if is_set(each)}
    return {each for each in found if _flag(each) == flag}


def _flag(value: str) -> bool | None:
    """Whether it is a yes or a no. A remark in brackets may follow."""
    word = value.partition("(")[0].strip()
    return True if word in cells.YES else False if word in cells.NO else None


def is_set(value: str) -> bool:
    return _flag(folded(value)) is not False


def _applied(rule: Rule, column: list[Any], layer: LineLayer, options: ReadOptions) -> Floats:
    if rule.values is not None:
        are_matches = [rule.matches(values_in(cell) or ("",)) for cell in column]
        return np.where(are_matches, rule.factor, 1.0)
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

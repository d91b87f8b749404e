"""Rates and lengths that a user types, with or without a unit, as in 4/m and 400m."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

from sts_models.formats.units import KILOMETRE, LENGTHS, Unit
from sts_models.problem.size_limits import MAX_COST
from sts_models.support.errors import InputError, brief

_TYPED = re.compile(
    r"(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *(?:(?P<per>/|per )? *(?P<unit>[^\W\d]+))?"
)


class Amount(NamedTuple):
    option: str  # such as --reach
    number: float
    unit: Unit | None = None

    @property
    def is_rate(self) -> bool:
        return self.option.endswith("-rate")

    def typed_in(self, unit: Unit) -> str:
        return f"{self.option} {self.number:.10g}{'/' if self.is_rate else ''}{unit.name}"

    def converted(self, unit: Unit | None) -> float:
        """Its number for lengths in this unit. A bare one is in km, or plain like the lengths."""
        is_length = unit is not None and unit.is_length
        if self.unit is None:
            if unit is None or not is_length or unit == KILOMETRE or not self.number:
                return self.number
            raise InputError(
                f"the lengths are in {unit.name}, but {self.option} has no unit; "
                f"give {self.typed_in(KILOMETRE)} or {self.typed_in(unit)}"
            )
        if unit is None or not is_length:
            fault = f"are in {unit.name}" if unit else "have none; give --distance-unit, such as m"
            raise InputError(f"{self.typed_in(self.unit)} has a unit, but the lengths {fault}")
        if self.unit == unit:
            return self.number
        if self.is_rate:
            return self.number * unit.size / self.unit.size
        return self.number * self.unit.size / unit.size


def parsed_amount(option: str, given: object) -> Amount:
    amount = Amount(option, float(given)) if isinstance(given, Real) else _of_text(option, given)
    if not 0 <= amount.number <= MAX_COST:
        raise InputError(f"{option} must be from 0 to {MAX_COST:g}, not {amount.number:g}")
    return amount


def _of_text(option: str, given: object) -> Amount:
    is_rate = option.endswith("-rate")
    if match := _TYPED.fullmatch(str(given).strip().lower()):
        if match["unit"] is None:
            return Amount(option, float(match["number"]))
        if match["unit"] in LENGTHS and bool(match["per"]) == is_rate:
            return Amount(option, float(match["number"]), LENGTHS[match["unit"]])
    examples = "4000, 4000/km or 4.5/m" if is_rate else "0.4, 0.4km or 400m"
    raise InputError(f"{option} must be such as {examples}, not {brief(given)}")


def rates_in(
    unit: Unit | None, rates: Mapping[str, Amount], *, needs_both: bool = True
) -> dict[str, float]:
    """The given rates, for lengths in this unit. Beside one, the other's usual 1 has no unit."""
    converted = {name: rate.converted(unit) for name, rate in rates.items()}
    if needs_both and len(rates) == 1 and unit is not None and unit.is_length and unit != KILOMETRE:
        lacking = Amount("--access-rate" if "backbone_rate" in rates else "--backbone-rate", 1)
        raise InputError(
            f"the lengths are in {unit.name}, and only one rate is given; give the other too, "
            f"such as {lacking.typed_in(KILOMETRE)} or {lacking.typed_in(unit)}"
        )
    return converted

"""What the reader of any kind of workbook hands on."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

Row = tuple[int, Sequence[Any]]  # numbered as a spreadsheet shows it


class Page(NamedTuple):
    """One sheet of a workbook, with its merged cells filled."""

    name: str
    rows: list[Row]
    is_hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()  # by their numbers
    hidden_columns: frozenset[int] = frozenset()  # counted from 0


class Quantity(float):
    """A number whose cell's format shows a currency or a unit, such as € or km."""

    unit: str

    def __new__(cls, value: float, unit: str = "") -> Self:
        quantity = super().__new__(cls, value)
        quantity.unit = unit
        return quantity

"""Writing an instance as a site table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sts_models.errors import InputError
from sts_models.formats.options import StrPath
from sts_models.formats.output import plain
from sts_models.formats.tables import sheets
from sts_models.formats.tables.pair_values import FORBIDDEN
from sts_models.geometry import AXES
from sts_models.instance import Instance, rebuilt
from sts_models.limits import MAX_TABLE_ROWS

_DEFAULT_RULES = {"rounding": "none", "access_rate": 1, "backbone_rate": 1}


def write_csv(instance: Instance, path: StrPath, delimiter: str = ",") -> None:
    if not _has_points(instance) or _link_rows(instance, path):
        raise InputError(
            f"{path}: these costs do not follow from coordinates; write xlsx or JSON instead"
        )
    sheets.write_csv(path, _site_rows(instance), delimiter)


def write_tsv(instance: Instance, path: StrPath) -> None:
    write_csv(instance, path, "\t")


def write_xlsx(instance: Instance, path: StrPath) -> None:
    content: dict[str, sheets.Rows] = {"sites": _site_rows(instance)}
    if (links := _link_rows(instance, path)) or not _has_points(instance):
        content["links"] = [["from", "to", "cost", "type"], *links]
    sheets.write_xlsx(path, content)


def _has_points(instance: Instance) -> bool:
    return instance.target_points is not None and instance.hub_points is not None


def _cell(number: float) -> int | float | str:
    """A fourth decimal keeps 1.234 from being taken for a thousand and more."""
    value = plain(number)
    return _FourDecimals(value) if len(str(value).partition(".")[2]) == 3 else value


class _FourDecimals(float):
    def __repr__(self) -> str:
        return f"{self:.4f}"


def _site_rows(instance: Instance) -> Iterator[list[Any]]:
    axes = AXES[instance.metric] if _has_points(instance) else ()
    rules = {name: getattr(instance, name) for name in _DEFAULT_RULES}
    rules = {name: rule for name, rule in rules.items() if rule != _DEFAULT_RULES[name]}
    rule_cells = [rule if isinstance(rule, str) else _cell(rule) for rule in rules.values()]
    yield ["id", "type", *axes, "cost", "required", "weight", *rules]
    for kind in ("hub", "target"):
        for index, name in enumerate(getattr(instance, f"{kind}_ids")):
            point = map(_cell, getattr(instance, f"{kind}_points")[index]) if axes else ()
            if kind == "hub":
                required = "yes" if instance.required[index] else "no"
                own = [_cell(instance.hub_costs[index]), required, None]
            else:
                own = [None, None, _cell(instance.weights[index])]
            yield [name, kind, *point, *own, *rule_cells]


def _link_rows(instance: Instance, path: StrPath) -> list[list[Any]]:
    """The links whose costs the site table alone would not give."""
    implied = None
    if _has_points(instance):
        matrices = (f"{a}_{b}" for a in ("access", "backbone") for b in ("costs", "distances"))
        implied = rebuilt(instance, **dict.fromkeys(matrices))
    rows: list[list[Any]] = []
    for kind, ids in (("access", instance.target_ids), ("backbone", instance.hub_ids)):
        costs = getattr(instance, f"{kind}_costs")
        differs = costs != (np.inf if implied is None else getattr(implied, f"{kind}_costs"))
        differs = np.triu(differs, 1) if kind == "backbone" else differs
        if len(rows) + np.count_nonzero(differs) >= MAX_TABLE_ROWS:
            raise InputError(f"{path}: too many links for a table; write JSON instead")
        for a, b in np.argwhere(differs):
            cost = FORBIDDEN if np.isinf(costs[a, b]) else plain(costs[a, b])
            rows.append([ids[a], instance.hub_ids[b], cost, kind])
    return rows

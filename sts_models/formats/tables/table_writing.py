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
from sts_models.links import Entries, Links

_DEFAULT_RULES = {"rounding": "none", "access_rate": 1, "backbone_rate": 1}


def write_csv(instance: Instance, path: StrPath, delimiter: str = ",") -> None:
    if not _implies_links(instance) or _link_rows(instance, path):
        raise InputError(
            f"{path}: these costs do not follow from coordinates; write xlsx or JSON instead"
        )
    sheets.write_csv(path, _site_rows(instance), delimiter)


def write_tsv(instance: Instance, path: StrPath) -> None:
    write_csv(instance, path, "\t")


def write_xlsx(instance: Instance, path: StrPath) -> None:
    if instance.num_targets + instance.num_hubs >= MAX_TABLE_ROWS:
        raise InputError(f"{path}: too many sites for a table; write JSON instead")
    content: dict[str, sheets.Rows] = {"sites": _site_rows(instance)}
    if (links := _link_rows(instance, path)) or not _implies_links(instance):
        content["links"] = [["from", "to", "cost", "type"], *links]
    sheets.write_xlsx(path, content)


def _has_points(instance: Instance) -> bool:
    return instance.target_points is not None and instance.hub_points is not None


def _implies_links(instance: Instance) -> bool:
    """Whether its site table, read alone, gives every link a cost."""
    return _has_points(instance) and instance.fits_matrices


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
    if _implies_links(instance):
        matrices = (f"{a}_{b}" for a in ("access", "backbone") for b in ("costs", "distances"))
        implied = rebuilt(instance, **dict.fromkeys(matrices))
    rows: list[list[Any]] = []
    for kind, ids in (("access", instance.target_ids), ("backbone", instance.hub_ids)):
        links = instance.links(kind)
        parts = [links.each_once()] if implied is None else _differences(links, implied.links(kind))
        for entries in parts:
            if len(rows) + len(entries.row) >= MAX_TABLE_ROWS:
                raise InputError(f"{path}: too many links for a table; write JSON instead")
            for row, hub, cost in zip(*(array.tolist() for array in entries)):
                shown = FORBIDDEN if cost == np.inf else plain(cost)
                rows.append([ids[row], instance.hub_ids[hub], shown, kind])
    return rows


def _differences(links: Links, implied: Links) -> Iterator[Entries]:
    """A few rows at a time, with a backbone link only from its lower hub."""
    first_row = 0
    for block, other in zip(links.blocks(), implied.blocks(), strict=True):
        differs = block != other
        rows, hubs = np.nonzero(np.triu(differs, first_row + 1) if links.is_backbone else differs)
        yield Entries(first_row + rows, hubs, block[rows, hubs])
        first_row += len(block)

"""Link tables: rows of from, to and cost that override or forbid single links."""

import logging
import math
import unicodedata

from sts_models.errors import InputError, brief, unknown
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.source import open_source
from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Sheet, read_sheets
from sts_models.formats.tables.table import Headings, Row, Table
from sts_models.instance import Instance
from sts_models.limits import MAX_COST

HEADINGS = Headings(
    **{"from": "from | source origin start fromid fromsite"},
    to="to | destination dest end toid tosite | target",
    cost="cost | costs linkcost price tariff",
    type="type | kind",
)
FORBIDDEN = "forbidden"
_FORBIDDING = {FORBIDDEN, "forbid", "blocked", "no", "none", "null", "inf", "infinity", "∞", "x"}

Link = tuple[str, int, int]  # "access", target, hub; or "backbone", hub, hub


class SiteNames:
    """Finds a site by its id as typed, or else in another letter case if only one fits."""

    def __init__(self, ids: tuple[str, ...]) -> None:
        self.exact = {cells.text(name): index for index, name in enumerate(ids)}
        self.exact |= {name: index for index, name in enumerate(ids)}
        self._folded: dict[str, int | None] = {}
        for index, name in enumerate(ids):
            key = _folded(name)
            self._folded[key] = None if key in self._folded else index

    def find(self, name: str) -> int | None:
        return self.exact.get(name, self._folded.get(_folded(name)))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", cells.text(name)).casefold()


def with_link_file(instance: Instance, path: StrPath, options: ReadOptions) -> Instance:
    with open_source(path, options.encoding) as source:
        return with_links(instance, read_sheets(source, HEADINGS.count), options)


def with_links(instance: Instance, sheets: list[Sheet], options: ReadOptions) -> Instance:
    tables = [Table(sheet, HEADINGS, options) for sheet in sheets]
    tables = [table for table in tables if all(role in table for role in ("from", "to", "cost"))]
    if not tables:
        raise InputError("a link table needs the headings from, to and cost")
    names = SiteNames(instance.target_ids), SiteNames(instance.hub_ids)
    given: dict[Link, tuple[float, int]] = {}
    for table in tables:
        table.check_layout()
        for row in table.rows:
            link, cost = _link(table, row, *names), _cost(table, row)
            if given.setdefault(link, (cost, row[0]))[0] != cost:
                raise table.error(row, "cost", f"row {given[link][1]} gives this link another cost")
        if empty := sum(not table.text(row, "cost") for row in table.rows):
            logging.getLogger("sts").warning(f"links without a cost are forbidden: {empty} here")
    kinds = {kind for kind, _, _ in given}
    matrices = {kind: getattr(instance, f"{kind}_costs").copy() for kind in kinds}
    for (kind, a, b), (cost, _) in given.items():
        matrices[kind][a, b] = cost
        if kind == "backbone":
            matrices[kind][b, a] = cost
    return instance.replace(**{f"{kind}_costs": matrix for kind, matrix in matrices.items()})


def _link(table: Table, row: Row, targets: SiteNames, hubs: SiteNames) -> Link:
    ends = []
    for role in ("from", "to"):
        name = table.text(row, role)
        is_exact = name in targets.exact or name in hubs.exact
        ends.append([of.exact.get(name) if is_exact else of.find(name) for of in (targets, hubs)])
        if ends[-1] == [None, None]:
            known = [*hubs.exact, *targets.exact]
            raise table.error(row, role, str(unknown("site", name, known)))
    (from_target, from_hub), (to_target, to_hub) = ends
    possible = [("access", from_target, to_hub), ("backbone", from_hub, to_hub)]
    if from_target is None or to_hub is None:
        possible.append(("access", to_target, from_hub))
    links = [(kind, a, b) for kind, a, b in possible if a is not None and b is not None]
    links = [(kind, a, b) for kind, a, b in links if kind == "access" or a != b]
    if (wanted := cells.keyword(table.cell(row, "type"))) in ("access", "backbone"):
        links = [link for link in links if link[0] == wanted]
    if len(links) != 1:
        between = " to ".join(brief(table.text(row, role)) for role in ("from", "to"))
        fault = "could be access or backbone; say which in a type column"
        if not links:
            fault = "is neither a link from a target to a hub nor one between two hubs"
        raise table.error(row, "from", f"{between} {fault}")
    kind, a, b = links[0]
    return (kind, b, a) if kind == "backbone" and b < a else (kind, a, b)


def _cost(table: Table, row: Row) -> float:
    if table.columns["cost"] >= len(row[1]) and table.is_text_file:
        raise table.error(row, "cost", "the row ends before its cost; is the file cut off?")
    if table.text(row, "cost").casefold() in {"", "-", *_FORBIDDING}:
        return math.inf
    return table.number(row, "cost", 0, MAX_COST)

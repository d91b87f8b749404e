"""The headings by which a column is known."""

from collections.abc import Iterable, Sequence
from typing import Any

from sts_models.formats.tables import cells
from sts_models.formats.units import LENGTHS

# Only this many cells of a row decide whether it has the headings.
HEADING_COLUMNS = 500
# A heading that the user names goes before all that we know.
CHOSEN_RANK = -1


class Headings:
    """The names that each role's column may have: groups split by `|`, the surest first."""

    def __init__(self, **synonyms: str) -> None:
        self.roles = list(synonyms)
        self.known = {
            name: (role, rank)
            for role, groups in synonyms.items()
            for rank, group in enumerate(groups.split("|"))
            for name in group.split()
        }

    def with_choices(self, chosen: Iterable[tuple[str, str]]) -> "Headings":
        """These headings, with the user's own ranked above them."""
        headings = Headings()
        headings.roles = self.roles
        headings.known = dict(self.known)
        for role, heading in chosen:
            if role in self.roles:
                headings.known[heading.strip().casefold()] = (role, CHOSEN_RANK)
        return headings

    @property
    def chosen(self) -> dict[str, str]:
        """The role of each heading that the user named."""
        return {name: role for name, (role, rank) in self.known.items() if rank == CHOSEN_RANK}

    def role(self, cell: Any) -> tuple[str, int] | None:
        """The role that this heading gives, and its rank: the lower, the surer."""
        return self.known.get(cells.text(cell).casefold()) or self.known.get(cells.keyword(cell))

    def roles_in(self, row: Sequence[Any]) -> set[str]:
        return {found[0] for cell in row if (found := self.role(cell))}

    def count(self, row: Sequence[Any]) -> int:
        return len(self.roles_in(row[:HEADING_COLUMNS]))


FEATURE_NUMBERS = ("fid", "objectid", "ogcfid", "gid")
# The headings under which the readers of maps add the ids that are no attribute.
ADDED_NUMBERS = "id"
ADDED_IDS = "identifier"
SITE_HEADINGS = Headings(
    id="id | siteid nodeid hubid targetid customerid facilityid identifier | name sitename hubname "
    "targetname customername facilityname | site node label code hub target customer facility "
    f"| {' '.join(FEATURE_NUMBERS)}",
    type="type | kind role sitetype nodetype | category class",
    x="x | xcoord xcoordinate coordx easting",
    y="y | ycoord ycoordinate coordy northing",
    lat="lat | latitude",
    lon="lon | longitude lng long",
    cost="cost | costs fixedcost fixedcosts hubcost openingcost setupcost facilitycost | price",
    weight="weight | weights demand | traffic",
    required="required | mandatory mustopen | existing built",
    rounding="rounding",
    access_rate="accessrate",
    backbone_rate="backbonerate",
)


def _with_units(names: str) -> str:
    """The names, also with a unit behind them that has no brackets, as in load_kw."""
    amounts = "w kw mw wh kwh mwh kva mva kg t mbits mbps gbps ports"
    endings = ["", *(word + unit for word in ("", "in") for unit in amounts.split())]
    return " ".join(name + ending for name in names.split() for ending in endings)


# These count only once a table is known to list sites. Of two limits, neither goes first.
_PORTS = "ports nports numports numberofports portcount"
CAPACITY_HEADINGS = Headings(
    capacity=_with_units(
        "capacity capacities hubcapacity facilitycapacity maxcapacity maximumcapacity "
        "totalcapacity kapazitat kapazitaet capacite capacidad capacidade capacita capaciteit "
        f"maxload maximumload {_PORTS} maxports totalports portcapacity"
    )
)
LOAD_HEADINGS = Headings(load=_with_units(f"load loads peakload totalload {_PORTS}"))
MAX_HUBS_HEADINGS = Headings(max_hubs="maxhubs maximumhubs maxopenhubs maxfacilities")
PENALTY_HEADINGS = Headings(penalty="penalty penalties penaltycost prize prizes revenue revenues")
COVER_HEADINGS = Headings(cover="cover mincover")
# Tables that were written by release 0.4 have a switch for all their limits.
SWITCH_HEADINGS = Headings(apply_limits="applylimits")


def has_role(heading: str) -> bool:
    """Whether a column with this heading would be used, or asked about, in our own site table."""
    role, rank = SITE_HEADINGS.role(heading) or ("", 0)
    if rank and role in ("id", "type", "cost", "required", "weight"):
        return False  # that has a surer heading for the role
    limits = (CAPACITY_HEADINGS, LOAD_HEADINGS, MAX_HUBS_HEADINGS, SWITCH_HEADINGS)
    of_optional_targets = (PENALTY_HEADINGS, COVER_HEADINGS)
    return any(known.role(heading) for known in (SITE_HEADINGS, *limits, *of_optional_targets))


_ENDS = {
    "from": "from | source origin start fromid fromsite originid sourceid startid inputid fromname "
    "originname fromnode startvid | src orig site1 node1",
    "to": "to | destination dest end toid tosite destinationid destid endid toname destinationname "
    "tonode endvid | target targetid dst site2 node2",
    "type": "type | kind",
}
_LENGTHS = " ".join(
    word + unit for word in ("distance", "dist", "length", "total", "road", "") for unit in LENGTHS
)
LINK_HEADINGS = Headings(**_ENDS, link_cost="cost | costs linkcost price tariff | totalcost")
DISTANCE_HEADINGS = Headings(
    **_ENDS,
    distance=f"distance | distances dist length totallength totaldistance roaddistance {_LENGTHS} "
    "| totalcost aggcost | cost value",
    # The parts of QGIS's total_cost.
    **{part: f"{part}cost" for part in ("entry", "network", "exit")},
)

"""The headings by which a column is known."""

from collections.abc import Mapping, Sequence
from typing import Any

from sts_models.formats.tables import cells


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

    def with_choices(self, chosen: Mapping[str, str]) -> "Headings":
        """These headings, with the user's own ranked above them."""
        headings = Headings()
        headings.roles, headings.known = self.roles, dict(self.known)
        for role, heading in chosen.items():
            if role in self.roles:
                headings.known[heading.strip().casefold()] = (role, -1)
        return headings

    def role(self, cell: Any) -> tuple[str, int] | None:
        return self.known.get(cells.text(cell).casefold()) or self.known.get(cells.keyword(cell))

    def count(self, row: Sequence[Any]) -> int:
        return len({found[0] for cell in row[:500] if (found := self.role(cell))})


SITE_HEADINGS = Headings(
    id="id | siteid nodeid hubid targetid customerid facilityid identifier | name sitename hubname "
    "targetname customername facilityname | site node label code hub target customer facility",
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

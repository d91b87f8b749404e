"""What a planner would leave out of a map, and `--allow`, which brings it back."""

from collections import Counter
from typing import NamedTuple

from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.tables.cells import folded
from sts_models.support.errors import unknown

# Classes of OpenStreetMap's `highway`, in which nobody may dig:
MOTORWAYS = {"motorway", "motorway_link"}
# These are no street, or not yet, or no more:
NO_STREETS = {
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "demolished", "no"),
    *("platform", "raceway", "corridor", "elevator", "bus_stop", "services", "rest_area"),
    # Geofabrik's `fclass` has the classes of all kinds of line.
    *("river", "stream", "canal", "drain", "rail", "light_rail", "subway", "tram"),
}
# A line without a class of street is none if it has one of these attributes.
OBSTACLES = ("waterway", "railway", "barrier")
# So too with one of these, in a layer whose streets have classes. Elsewhere they may be a street's.
OTHER_LINES = (
    *("aerialway", "aeroway", "boundary", "building", "landuse", "leisure", "man_made"),
    *("natural", "power", "route"),
)
NO_HOMES = {"garage", "garages", "carport", "shed", "roof", "ruins", "collapsed", "demolished"}
DROPS = "drops"  # on bridges and in tunnels
_ALL = "all"


class Tag(NamedTuple):
    """Why something is left out."""

    key: str
    value: str

    def __str__(self) -> str:
        return f"{self.key}={self.value}" if self.value else f"without a {self.key}"


def is_allowed(options: ReadOptions, *names: str) -> bool:
    """Whether --allow has any of these names. A motorway's slip roads come with it."""
    meant = {_ALL, *(_stem(each) for name in names for each in (name, name.removesuffix("_link")))}
    found = [word for word in _allowed_words(options) if _stem(word) in meant]
    options.use(*(f"allow {word}" for word in found))
    return bool(found)


def is_tag_allowed(options: ReadOptions, tag: Tag) -> bool:
    return is_allowed(options, tag.key, tag.value, str(tag))


def check_allowed_words(options: ReadOptions) -> None:
    """Refuse a word that names nothing, here or in any other map."""
    keys = ("highway", "tunnel", "building", *OBSTACLES, *OTHER_LINES)
    known = sorted({*MOTORWAYS, *NO_STREETS, *NO_HOMES, *keys, "fence", DROPS, _ALL})
    for word in _allowed_words(options):
        is_met = f"allow {word}" in options.account.used_options
        if not is_met and _stem(word.partition("=")[0]) not in map(_stem, known):
            error = unknown("value of --allow", word, known)
            error.names_its_file = True
            raise error


def tally(reasons: Counter[Tag]) -> str:
    """Such as: 9 tunnel=yes, 4 highway=motorway."""
    in_order = sorted(reasons, key=lambda tag: (-reasons[tag], tag))
    return ", ".join(f"{reasons[tag]:,} {tag}" for tag in in_order)


def _allowed_words(options: ReadOptions) -> list[str]:
    return [folded(word) for typed in each_of(options.allow) for word in str(typed).split(",")]


def _stem(word: str) -> str:
    return word.removesuffix("s")

"""What a picture of a design along streets has of its own: the streets, and a colour a hub."""

from collections.abc import Sequence

import numpy as np

from sts_compare.plotting.layout import Layout
from sts_models import Design
from sts_models.formats.designs.measures import Measures, known_length, length_unit
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.streets import quantities
from sts_models.streets.routes import Line
from sts_models.support.arrays import Floats, Indices

STREET_GREY = "#d2d4d7"
# The colours of the hubs' targets. The backbone's blue and a difference's orange are left out.
AREA_COLOURS = ("#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#9467bd", "#99b832")

# A hub avoids the colours of so many of its nearest hubs.
_NEIGHBOURS_AVOIDED = 12
# A length from this on is shown without decimals.
_LEAST_WHOLE_LENGTH = 1000


def hubs_of_sites(design: Design) -> Indices:
    return design.served_by[: design.instance.num_sites]


def has_own_lines(design: Design) -> bool:
    """Whether lines run along streets from targets to hubs, and do not all end at junctions."""
    instance = design.instance
    return instance.streets is not None and not instance.junctions[_serving_hubs(design)].all()


def _serving_hubs(design: Design) -> Indices:
    hubs = hubs_of_sites(design)
    return hubs[hubs != LEFT_OUT]


def placed(lines: Sequence[Line], layout: Layout) -> list[Floats]:
    """The lines as arrays of points. On the globe, they go to the sites' side of the map's edge."""
    arrays = [np.array(line) for line in lines]
    if layout.is_on_globe:
        longitude_of_sites = layout.targets[0, 0]
        for points in arrays:
            points[:, 0] -= 360 * np.round((points[:, 0] - longitude_of_sites) / 360)
    return arrays


def colours_by_hub(design: Design, layout: Layout) -> list[str]:
    """For each site that is served, the colour of its hub. Near hubs differ in colour."""
    hubs, hub_of_target = np.unique(_serving_hubs(design), return_inverse=True)
    points = layout.hubs[hubs] * [1, layout.aspect]
    colour = np.full(len(hubs), -1)
    for hub, point in enumerate(points):
        to_coloured = np.hypot(*(points[:hub] - point).T)
        clashes = np.zeros(len(AREA_COLOURS))
        for rank, other in enumerate(np.argsort(to_coloured)[:_NEIGHBOURS_AVOIDED]):
            clashes[colour[other]] += 2.0**-rank  # one hub outweighs all that are farther away
        colour[hub] = clashes.argmin()
    return [AREA_COLOURS[index] for index in colour[hub_of_target]]


def lengths_in_words(design: Design) -> str:
    measures = Measures(design)
    unit = length_unit(design.instance)
    trench = f"trench {_length_in_words(known_length(measures.backbone), unit)}"
    lines = f"lines {_length_in_words(known_length(measures.access), unit)}"
    if not has_own_lines(design):
        return f"{trench}, {lines}"
    occupied = quantities.total(measures.streets.values()).either
    return f"{trench}, {lines}, together in {_length_in_words(occupied, unit)} of street"


def _length_in_words(length: float, unit: str) -> str:
    decimals = 0 if length >= _LEAST_WHOLE_LENGTH else 2
    return f"{length:,.{decimals}f} {unit}".strip()

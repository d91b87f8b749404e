"""What a picture of a design along streets has of its own: the streets, and a colour a hub."""

from collections.abc import Sequence

import numpy as np

from sts_compare.plotting.layout import Layout
from sts_models import Design
from sts_models.formats.designs.design_measures import known_length, length_unit, measure
from sts_models.streets.routes import Line
from sts_models.support.arrays import Floats

STREET_GREY = "#d2d4d7"
# None is the blue of the backbone, or the orange of a difference.
AREA_COLOURS = ("#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#9467bd", "#99b832")
_NEIGHBOURS = 12  # of a hub, whose colours it avoids: the nearer, the more


def placed(lines: Sequence[Line], layout: Layout) -> list[Floats]:
    """On the same side of the map's edge as the sites."""
    arrays = [np.array(line) for line in lines]
    for points in arrays if layout.is_on_globe else ():
        points[:, 0] -= 360 * np.round((points[:, 0] - layout.targets[0, 0]) / 360)
    return arrays


def colours_by_hub(design: Design, layout: Layout) -> list[str]:
    """For each target, that of its hub. Hubs that are near each other differ."""
    hubs, hub_of_target = np.unique(design.assignment, return_inverse=True)
    points = layout.hubs[hubs] * [1, layout.aspect]
    colour = np.full(len(hubs), -1)
    for hub, point in enumerate(points):
        distances = np.hypot(*(points[:hub] - point).T)
        clashes = np.zeros(len(AREA_COLOURS))
        for rank, other in enumerate(np.argsort(distances)[:_NEIGHBOURS]):
            clashes[colour[other]] += 2.0**-rank
        colour[hub] = clashes.argmin()
    return [AREA_COLOURS[each] for each in colour[hub_of_target]]


def lengths_in_words(design: Design) -> str:
    measures, unit = measure(design), length_unit(design.instance)
    totals = {"trench": known_length(measures.backbone), "lines": known_length(measures.access)}
    return ", ".join(
        f"{name} {total:,.{0 if total >= 1000 else 2}f} {unit}".strip()
        for name, total in totals.items()
    )

"""Write the made-up district of the planner's tutorial to data/district/, as a planner has it."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sts_models.generators.districts import BLOCK, draw_town
from sts_models.streets.network import stretches
from sts_models.support.geometry import EARTH_RADIUS_KM

LON = 5.2
LAT = 46.1
METRES_A_DEGREE = math.radians(1000 * EARTH_RADIUS_KM) * np.array([math.cos(math.radians(LAT)), 1])
HALF_A_HOUSE = 4  # metres
DUCT_Y = 3 * BLOCK  # the avenue that has a duct already


def write(name: str, shapes: Any, attributes: list[dict[str, Any]]) -> None:
    shapes = shapely.transform(shapes, lambda xy: (xy / METRES_A_DEGREE + [LON, LAT]).round(6))
    features = [
        json.dumps({"type": "Feature", "properties": own, "geometry": shape.__geo_interface__})
        for shape, own in zip(shapes, attributes, strict=True)
    ]
    file = Path(__file__).parent.parent / "data" / "district" / f"{name}.geojson"
    file.parent.mkdir(exist_ok=True)
    listed = ",\n".join(features)
    file.write_text(f'{{"type": "FeatureCollection", "features": [\n{listed}\n]}}\n', "utf-8")


random = np.random.RandomState(3)
town = draw_town(random, targets=300, hubs=30)
network = town.network
chains = stretches(network, network.degrees != 2)
line = np.repeat(np.arange(len(chains.sizes)), chains.sizes + 1)
streets = shapely.simplify(shapely.linestrings(network.points[chains.points], indices=line), 0.01)
is_avenue = np.abs(shapely.bounds(streets)[:, 1::2] - DUCT_Y).max(axis=1) < BLOCK / 2
write("streets", streets, [{"duct": "yes" if has_duct else "no"} for has_duct in is_avenue])
houses = shapely.box(*(town.target_points - HALF_A_HOUSE).T, *(town.target_points + HALF_A_HOUSE).T)
write("homes", houses, [{"id": f"home {number}"} for number in range(1, len(houses) + 1)])
costs = (100 * random.randint(20, 41, len(town.hub_points))).tolist()
cabinets = [{"id": f"K{number}", "cost": cost} for number, cost in enumerate(costs, 1)]
write("cabinets", shapely.points(town.hub_points), cabinets)

"""Writing a design's layers as GeoJSON (RFC 7946)."""

from typing import Any

from sts_models.formats.designs.layers import DesignFeature, DesignMap
from sts_models.formats.json_writing import json_lines
from sts_models.support.errors import log
from sts_models.support.output import StrPath, write_lines


def write_geojson(layers: DesignMap, path: StrPath) -> None:
    """One collection of all features, with the summary as a foreign member (section 6.1)."""
    if not layers.is_on_globe:
        log.info(f"{path}: x and y are written as they are, not as degrees")
    features = map(_as_object, (*layers.streets, *layers.hubs, *layers.targets, *layers.links))
    collection = {"type": "FeatureCollection", "features": features, "summary": layers.summary}
    write_lines(path, json_lines(collection))


def _as_object(feature: DesignFeature) -> dict[str, Any]:
    geometry = {"type": feature.shape, "coordinates": feature.coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": feature.properties}

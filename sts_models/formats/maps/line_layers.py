"""A layer of lines with their attributes, whichever kind of file it came from."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sts_models.formats.maps.systems import library
from sts_models.problem import size_limits
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError, brief

# Shapely gives a line and a closed one these numbers, and collections the following and above.
_LINE_TYPES = (1, 2)
_FIRST_COLLECTION_TYPE = 4


class LineLayer(NamedTuple):
    system: str  # empty for a plane
    starts: Floats  # of its straight segments
    ends: Floats
    feature: Indices  # of each segment, counted from 0
    numbers: Sequence[Any]  # of the features, as messages name them
    attributes: Sequence[Mapping[str, Any]]  # of each feature
    name: str = ""  # empty if it is all that a file holds
    path: str = ""
    has_tags: bool = False  # its attributes are OpenStreetMap's, of which there are hundreds
    nodes: Indices | None = None  # the two of each segment, if lines meet only where they share one

    @property
    def nodes_or_zeros(self) -> Indices:
        return np.zeros((len(self.feature), 2), np.int64) if self.nodes is None else self.nodes

    @property
    def title(self) -> str:
        file = Path(self.path)
        if self.name and self.name != file.stem:
            return f"layer {brief(self.name)} of {file.name}"
        return file.name

    @property
    def place(self) -> str:
        """Its file and name, to go in front of a message."""
        return f"{self.path}: layer {brief(self.name)}, " if self.name else f"{self.path}: "

    def error(self, cause: str) -> InputError:
        return InputError(self.place + cause, names_its_file=True)


def check_segments(count: int) -> None:
    if count > size_limits.MAX_STREET_SEGMENTS:
        raise InputError(
            f"the streets have more than {size_limits.MAX_STREET_SEGMENTS:,} straight segments, "
            "which is the limit; clip them to the area of the sites"
        )


def segments_of_lines(
    points: Floats, line: Indices, feature: Indices
) -> tuple[Floats, Floats, Indices]:
    """Their starts, ends and features, from the line of each point and the feature of each line."""
    first = np.flatnonzero(line[:-1] == line[1:])
    check_segments(len(first))
    return points[first], points[first + 1], feature[line[first]]


def layer_of_shapes(
    shapes: Any, system: str, numbers: Sequence[Any], attributes: Sequence[Mapping[str, Any]]
) -> LineLayer:
    """The layer with a feature for each of shapely's shapes. Points and areas give no segments."""
    shapely = library("shapely", "reading streets")
    parts = np.asarray(shapes, object)
    feature = np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= _FIRST_COLLECTION_TYPE).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        feature = feature[whole]
    is_line = np.isin(shapely.get_type_id(parts), _LINE_TYPES)
    points, line = shapely.get_coordinates(parts[is_line], return_index=True)
    starts, ends, feature = segments_of_lines(points, line, feature[is_line])
    return LineLayer(system, starts, ends, feature, numbers, attributes)

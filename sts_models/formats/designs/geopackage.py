"""Writing a design's layers as a GeoPackage, through GDAL's writer in pyogrio."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sts_models.formats.designs.layers import STREET_STYLE, DesignMap, design_map
from sts_models.problem.design import Design
from sts_models.problem.result import Result
from sts_models.support.errors import InputError, one_line
from sts_models.support.output import StrPath, atomically
from sts_models.support.scratch import scratch_folder

# Older releases of GDAL, and so of QGIS, warn of later versions. Nothing here needs one.
_VERSION = "1.2"
# A row of the table in which QGIS looks for a layer's style.
_STYLE_OF_STREETS = {
    "f_table_catalog": "",
    "f_table_schema": "",
    "f_table_name": "streets",
    "f_geometry_column": "geom",
    "styleName": "grey",
    "styleQML": (
        '<qgis version="3.22" styleCategories="Symbology"><renderer-v2 type="singleSymbol">'
        '<symbols><symbol name="0" type="line"><layer class="SimpleLine"><Option type="Map">'
        f'<Option name="line_color" type="QString" value="{STREET_STYLE["stroke"]}"/>'
        '<Option name="line_width" type="QString" value="0.8"/>'
        "</Option></layer></symbol></symbols></renderer-v2></qgis>"
    ),
    "useAsDefault": True,
    "description": "",
    "update_time": "",
}


def require_pyogrio(path: StrPath) -> None:
    try:
        import pyogrio  # noqa: F401
        import shapely  # noqa: F401
    except ImportError:
        raise InputError(
            f'{path}: writing a GeoPackage needs pyogrio and shapely: pip install ".[gis]"; '
            "or write .geojson, which needs nothing"
        ) from None


def write_geopackage(result: Result, design: Design, path: StrPath) -> None:
    """The layers hubs, targets, links and streets, and the summary as a table without shapes."""
    from pyogrio.errors import DataLayerError, DataSourceError

    layers = design_map(result, design)
    # pyogrio takes a path for a URI, and so misreads a folder with "!" or "?" in its name.
    with atomically(path) as temporary, scratch_folder() as folder:
        draft = folder / "design.gpkg"
        try:
            _write_layers(layers, draft)
        except (DataLayerError, DataSourceError) as error:
            cause = one_line(str(error))
            raise InputError(f"{path}: cannot be written: {cause[:200]}") from None
        shutil.copyfile(draft, temporary)


def _write_layers(layers: DesignMap, file: Path) -> None:
    import shapely

    system = "EPSG:4326" if layers.is_on_globe else None
    for name in ("hubs", "targets", "links", "streets"):
        features = getattr(layers, name)
        if not features:
            continue
        # A layer has one kind of shape, so one link that is cut in two decides for all.
        has_parts = any(feature.shape == "MultiLineString" for feature in features)
        _write_table(
            file,
            name,
            [feature.properties for feature in features],
            geometry=shapely.to_wkb([shapely.geometry.shape(each.geometry) for each in features]),
            geometry_type="MultiLineString" if has_parts else features[0].shape,
            promote_to_multi=has_parts,
            crs=system,
        )
    items = [{"item": item, "value": value} for item, value in layers.summary.items()]
    _write_table(file, "summary", items, geometry=None)
    if layers.streets:
        _write_table(file, "layer_styles", [_STYLE_OF_STREETS], geometry=None)


def _write_table(file: Path, name: str, rows: list[dict[str, Any]], **shapes: Any) -> None:
    """Add a layer to the file, or make the file with it."""
    import pyogrio.raw

    columns = {heading: [row[heading] for row in rows] for heading in rows[0]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # a plane has none
        pyogrio.raw.write(
            str(file),
            layer=name,
            driver="GPKG",
            fields=list(columns),
            field_data=[_typed(cells) for cells in columns.values()],
            field_mask=[np.array([cell is None for cell in cells]) for cells in columns.values()],
            dataset_options={"VERSION": _VERSION},
            **shapes,
        )


def _typed(cells: list[Any]) -> np.ndarray[Any, Any]:
    """A field has one type: the narrowest that holds all its cells. Empty ones are masked."""
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds == {bool}:
        return np.array([bool(cell) for cell in cells])
    if kinds == {int}:
        return np.array([cell or 0 for cell in cells], dtype=np.int64)
    if kinds <= {int, float}:
        return np.array([cell or 0 for cell in cells], dtype=np.float64)
    return np.array([None if cell is None else str(cell) for cell in cells], dtype=object)

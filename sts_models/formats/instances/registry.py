"""The instance formats by name, and `read` and `write` over all of them."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sts_models.formats.amounts import Amount
from sts_models.formats.benchmarks import (
    arborescence,
    frontieror,
    holmberg,
    orlib,
    orlib_steiner,
    steinlib,
    tbed,
    ufllib,
)
from sts_models.formats.instances import instance_json, site_files
from sts_models.formats.instances.completion import Draft, completed
from sts_models.formats.instances.hub_limits import without_ignored_limits
from sts_models.formats.read_options import ReadOptions, each_of, option_name
from sts_models.formats.source import Source, open_source
from sts_models.formats.tables.table_writing import write_site_table, write_site_workbook
from sts_models.formats.units import LENGTHS, LENGTHS_AND_TIMES
from sts_models.problem.arguments.attributes import RATES
from sts_models.problem.instance import Instance, twin
from sts_models.support.errors import InputError, counted, some_of, unknown, warn
from sts_models.support.output import MODEL_SUFFIXES, StrPath, output_format
from sts_models.support.replacing import check_replaceable


class Format(NamedTuple):
    suffix: str
    reader: Any  # it has read(source, options), and unless it must be named, recognises(source)
    write: Callable[[Instance, StrPath], None] | None = None


# The first to recognise a file reads it; the last with a suffix writes it.
FORMATS = {
    "zip": Format(".zip", site_files.ARCHIVE),
    "gis": Format(".gpkg", site_files.GIS),
    "kml": Format(".kml", site_files.GIS),
    "osm": Format(".osm", site_files.OSM),
    "geojson": Format(".geojson", site_files.GEOJSON),
    "frontieror": Format(".json", frontieror, frontieror.write),
    "json-links": Format(
        ".json", instance_json, partial(instance_json.write, lists_all_links=True)
    ),
    "json": Format(".json", instance_json, instance_json.write),
    "steinlib": Format(".stp", steinlib, steinlib.write),
    "stp": Format(".stp", arborescence, arborescence.write),
    "ufllib": Format(".txt", ufllib),
    "orlib-steiner": Format(".txt", orlib_steiner),
    "holmberg": Format(".txt", holmberg),
    "tbed": Format(".txt", tbed),
    "orlib": Format(".txt", orlib, orlib.write),
    "csv": Format(".csv", site_files.TABLES, write_site_table),
    "tsv": Format(".tsv", site_files.TABLES, partial(write_site_table, delimiter="\t")),
    "xlsx": Format(".xlsx", site_files.TABLES, write_site_workbook),
    "ods": Format(".ods", site_files.TABLES),
    "xls": Format(".xls", site_files.TABLES),
}
_SITE_TABLES = ("csv", "tsv", "xlsx")
_OUR_FILES = ("json", "json-links")
_WITH_ALL_LIMITS = (*_OUR_FILES, *_SITE_TABLES, *MODEL_SUFFIXES)
_MOST_HEADINGS = 20
SUFFIXES = {name: each.suffix for name, each in reversed(FORMATS.items()) if each.write}


def read(path: StrPath, format: str | None = None, **options: Any) -> Instance:
    """Read an instance in any format. Raises `InputError`, which names the place and the cause.

    Args:
        path: The file.
        format: Its format's name; by default it is recognised by its content.
        **options: `targets`, `distances` and `links` name further files, one or a list.
            `access_rate`, `backbone_rate` and `rounding` turn lengths into costs; a rate may have
            a unit, as in "4/m". `open` and `close` list hubs, as for `what_if`. `metric`,
            `encoding`, `decimal`, `sheet`, `target_sheet`, `distance_unit`, `skip_hidden`,
            `capacities` and `columns` (a dict from role to heading) settle what a file leaves in
            doubt. `ignore` names what is to stay unused, or a check to overrule, and `strict=True`
            refuses whatever else is not used. See docs/formats.md. `capacity` gives each hub the
            same, and `max_hubs` is the most hubs that may be open. `penalty` is the cost of leaving
            out any target, and `cover` the least share of the load to serve. `streets` is a file
            of lines, an osmnx graph or a GeoDataFrame; docs/streets.md has it with
            `shared_access`, `reach`, `hub_cost`, `hubs_every`, `street_factor`, `street_layer`,
            `allow`, `snap` and `snap_priced`. `data` is a dict of your own values, on top of those
            in the file.
    """
    settings = ReadOptions(format=format, **options)
    with settings.reading(), open_source(path, settings) as source:
        reader = _reader(source, format)
        if isinstance(reader, site_files.SiteReader):
            return reader.read(source, settings)
        instance = without_ignored_limits(reader.read(source, settings), settings)
        if each_of(settings.targets):
            raise InputError("--targets does not apply: this file has its own targets")
        if settings.metric not in (None, instance.metric) and not settings.has_streets:
            raise InputError(f"--metric does not apply: this file's own is {instance.metric}")
        hubs = instance.num_hubs - instance.num_junctions
        counts = f"{counted(hubs, 'hub')} and {counted(instance.num_sites, 'target')}"
        facts = {"read": f"{counts} from {source.path.name}", **instance.provenance.facts}
        headings = [*instance.provenance.hub_columns, *instance.provenance.target_columns]
        if headings:
            facts["columns"] = (
                f"{some_of(headings, _MOST_HEADINGS)}; only your own rules and methods read these"
            )
        instance = twin(instance, provenance=dataclasses.replace(instance.provenance, facts=facts))
        return completed(_draft(instance), settings)


def _draft(instance: Instance) -> Draft:
    """With the rates and the units that its file states."""
    unit = LENGTHS_AND_TIMES.get(instance.provenance.length_unit)
    rates = {
        name: Amount(option_name(name), rate, unit if unit and unit.is_length else None)
        for name in RATES
        if (rate := getattr(instance, name)) != 1
    }
    plane_unit = LENGTHS.get(instance.provenance.plane_unit)
    return Draft(instance, own_rates=rates, plane_unit=plane_unit, length_unit=unit)


def write(
    instance: Instance,
    path: StrPath,
    format: str | None = None,
    *,
    rules: Callable[[Any], object] | None = None,
) -> None:
    """Write an instance, or its Pyomo model, whole or not at all.

    Args:
        instance: What to write.
        path: The file: .json, .csv, .tsv, .xlsx, .stp, .txt, .lp or .mps. An existing one is
            replaced only if it is of the same kind.
        format: The format's name; by default that of the suffix.
        rules: A function that adds to a model of `build_model`, for an LP or MPS file.
    """
    format = output_format(path, format, SUFFIXES | MODEL_SUFFIXES)
    check_replaceable(path, "model" if format in MODEL_SUFFIXES else "instance")
    _check_limits_are_kept(instance, path, format)
    if instance.num_junctions and format in _SITE_TABLES:
        raise InputError(f"{path}: a table of sites cannot hold streets; write a .json file")
    if instance.num_junctions and format not in _OUR_FILES:
        warn(f"{path}: it has the same costs, but no streets, and junctions are nodes like hubs")
    if format in MODEL_SUFFIXES:
        from sts_models.exact.mip.model_files import write_model  # Pyomo is slow to import

        write_model(instance, path, format, rules)
    elif rules is not None:
        raise InputError(f"{path}: only an .lp or .mps file can hold rules")
    elif writer := FORMATS[format].write:
        if instance.data and format not in _OUR_FILES:
            warn(f"{path}: only our .json file keeps the data {some_of(list(instance.data))}")
        writer(instance, path)


def _check_limits_are_kept(instance: Instance, path: StrPath, format: str) -> None:
    """Refuse a format that would drop a limit or a penalty, and so have another optimum."""
    own = {
        "capacities": None if format == "orlib" else instance.capacities,
        "a largest number of hubs": instance.max_hubs,
        "penalties": None if format == "steinlib" else instance.given_penalties,
        "a cover": instance.cover,
    }
    lost = [name for name, value in own.items() if value is not None]
    if lost and format not in _WITH_ALL_LIMITS:
        raise InputError(
            f"{path}: the format {format} cannot hold {' or '.join(lost)}; "
            "write a .json, .xlsx, .lp or .mps file"
        )


def _reader(source: Source, format: str | None) -> Any:
    if format is not None and format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if format == "stp" and not arborescence.recognises(source):
        return steinlib  # to users, both kinds are "stp"
    if format is None:
        readers = (each.reader for each in FORMATS.values() if hasattr(each.reader, "recognises"))
        return next(reader for reader in readers if reader.recognises(source))
    return FORMATS[format].reader

"""The instance formats by name, and `read` and `write` over all of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sts_models.errors import InputError, unknown
from sts_models.formats import arborescence, instance_json
from sts_models.formats.benchmarks import frontieror, orlib, steinlib
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.output import output_format
from sts_models.formats.source import Source, open_source
from sts_models.formats.tables import link_table, site_table, table_writing
from sts_models.instance import Instance


class Format(NamedTuple):
    suffix: str
    reader: Any  # a module with recognises(source) and read(source, options)
    write: Callable[[Instance, StrPath], None]


# The first to recognise a file reads it; the last with a suffix writes it.
FORMATS = {
    "frontieror": Format(".json", frontieror, frontieror.write),
    "json": Format(".json", instance_json, instance_json.write),
    "steinlib": Format(".stp", steinlib, steinlib.write),
    "stp": Format(".stp", arborescence, arborescence.write),
    "orlib": Format(".txt", orlib, orlib.write),
    "csv": Format(".csv", site_table, table_writing.write_csv),
    "tsv": Format(".tsv", site_table, table_writing.write_tsv),
    "xlsx": Format(".xlsx", site_table, table_writing.write_xlsx),
}
SUFFIXES = {name: format.suffix for name, format in reversed(FORMATS.items())}


def read(path: StrPath, format: str | None = None, **options: Any) -> Instance:
    """Read an instance in any format, recognised by content unless `format` names it.

    Options: `links`, `access_rate`, `backbone_rate`, `rounding`, `metric`, `encoding`, `decimal`,
    `sheet` and `columns`, as in docs/formats.md. Raises `InputError`.
    """
    settings = ReadOptions(format=format, **options)
    with open_source(path, settings.encoding) as source:
        instance = _with_cost_rules(_reader(source, format).read(source, settings), settings)
    if settings.links is not None:
        return link_table.with_link_file(instance, settings.links, settings)
    return instance


def write(instance: Instance, path: StrPath, format: str | None = None) -> None:
    """Write an instance atomically, in the format of the path's suffix unless one is named."""
    FORMATS[output_format(path, format, SUFFIXES)].write(instance, path)


def _reader(source: Source, format: str | None) -> Any:
    if format is not None and format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if format == "stp" and not arborescence.recognises(source):
        return steinlib  # to users, both kinds are "stp"
    if format is None:
        return next(each.reader for each in FORMATS.values() if each.reader.recognises(source))
    return FORMATS[format].reader


def _with_cost_rules(instance: Instance, options: ReadOptions) -> Instance:
    changes = {k: v for k, v in options.cost_rules().items() if v != getattr(instance, k)}
    for name in changes:
        affected = {"access_costs", "backbone_costs"}
        affected = affected if name == "rounding" else {name.replace("rate", "costs")}
        if affected <= set(instance.given_matrices):
            raise InputError(f"--{name.replace('_', '-')} does not apply: the file has final costs")
    return instance.replace(**changes) if changes else instance

"""The sheets in a file of any kind: text, a workbook, a map, or a zipped folder of those."""

import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from sts_models.formats.maps import geojson, gis, osm
from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import WHAT_WE_READ, Source, open_source
from sts_models.formats.tables.headings import DISTANCE_HEADINGS, SITE_HEADINGS
from sts_models.formats.tables.sheet_reading import read_sheets
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.workbooks.archive import check_expanded_size
from sts_models.formats.workbooks.reading import is_workbook
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, UnknownFormatError, brief
from sts_models.support.scratch import scratch_folder

# Counts the known headings in a row. A text file is split so that it has the most.
Count = Callable[[Sequence[Any]], int]
Layer = TypeVar("Layer", Sheet, LineLayer)
_SHAPEFILE_PARTS = {".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj"}
_DECORATION = {".qmd", ".qml", ".sld", ".png", ".jpg", ".jpeg", ".gif", ".svg", ".md"}


def is_archive(source: Source) -> bool:
    return bool(source.members) and not is_workbook(source)


def sites_in(source: Source, options: ReadOptions) -> list[Sheet]:
    """The sheets of a file that is to hold sites, read as its content calls for."""
    if is_archive(source):
        return in_archive(source, options, lambda each: _read_out(_member_sheets(each, options)))
    for module in (osm, gis, geojson):
        if module.recognises(source):
            return list(module.sheets(source, options))
    return site_sheets(source, options)


def site_sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    """The sheets of a text file or a workbook that is to hold sites."""
    count = SITE_HEADINGS.with_choices(options.chosen_headings).count
    most_rows = (
        size_limits.MAX_SPARSE_TABLE_ROWS if options.has_pairs else size_limits.MAX_TABLE_ROWS
    )
    return read_sheets(source, count, most_rows)


def tables_in(source: Source, count: Count, options: ReadOptions) -> list[Sheet]:
    """The sheets of a file that is to hold pairs of sites."""
    if is_archive(source):
        return in_archive(source, options, lambda each: _read_out(tables_in(each, count, options)))
    if gis.is_geopackage(source):
        return gis.tables(source, options)
    if gis.recognises(source) or geojson.recognises(source):
        raise UnknownFormatError("this is a map; save its table of pairs as CSV")
    if source.head.startswith(("{", "[[")):
        raise UnknownFormatError(
            "this is JSON; save it as a table, with the sites' ids along its top and side"
        )
    return read_sheets(source, count)


def _member_sheets(member: Source, options: ReadOptions) -> list[Sheet]:
    """The sheets of a file in an archive, which may list sites or pairs of them."""
    if any(module.recognises(member) for module in (osm, gis, geojson)):
        return sites_in(member, options)
    kinds = [
        each.with_choices(options.chosen_headings) for each in (SITE_HEADINGS, DISTANCE_HEADINGS)
    ]

    def count(row: Sequence[Any]) -> int:
        """Known headings decide. Without any, as in a matrix, the number of cells does."""
        known = max(kind.count(row) for kind in kinds)
        return known * size_limits.MAX_TABLE_COLUMNS + len(row)

    return tables_in(member, count, options)


def _read_out(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets, read to their ends."""
    return [each._replace(rows=list(each.rows)) for each in sheets]


def in_archive(
    source: Source, options: ReadOptions, read: Callable[[Source], list[Layer]]
) -> list[Layer]:
    """What `read` finds in each of its files. A layer without a name takes that of its file."""
    found = []
    with scratch_folder() as folder:
        for name, file in _unpack(source, folder).items():
            path = source.path / name
            is_ignored = any(map(options.account.ignores, (name, path.name, path.stem)))
            own: list[Layer] = []
            if not is_ignored:
                with (
                    suppress(UnknownFormatError),
                    open_source(file, options, known_as=path) as each,
                ):
                    layers = [] if is_archive(each) else read(each)
                    own = [layer._replace(name=layer.name or each.name) for layer in layers]
            if not own:
                options.account.enter("file", name, path, source.path.name, is_ignored=is_ignored)
            found += own
    if not found:
        held = ", ".join(map(brief, source.members[:5]))
        raise UnknownFormatError(
            f"this archive has nothing to read here, but {held}; {WHAT_WE_READ}"
        )
    return found


def _unpack(source: Source, folder: Path) -> dict[str, Path]:
    """Where each file worth reading now is, by its name in the archive."""
    try:
        with zipfile.ZipFile(source.stream) as archive:
            parts = [
                part
                for part in archive.infolist()
                if part.file_size and _is_worth_reading(part.filename)
            ]
            check_expanded_size(parts)
            if len(parts) > size_limits.MAX_ARCHIVE_FILES:
                raise InputError(f"it has more than {size_limits.MAX_ARCHIVE_FILES:,} files")
            files = {part.filename: Path(archive.extract(part, folder)) for part in parts}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the archive is damaged or encrypted: {brief(error, 100)}") from None
    shapes = {file.with_suffix("") for file in files.values() if file.suffix.lower() == ".shp"}
    return {
        name.lstrip("/"): file
        for name, file in sorted(files.items())
        if file.suffix.lower() not in _SHAPEFILE_PARTS or file.with_suffix("") not in shapes
    }


def _is_worth_reading(name: str) -> bool:
    """Pictures and styles are not, nor is what an operating system leaves in folders."""
    path = PurePosixPath(name.lower())
    is_litter = "__macosx" in path.parts or path.name in ("thumbs.db", "desktop.ini")
    is_decoration = path.suffix in _DECORATION or path.name.endswith(".shp.xml")
    return not (is_litter or is_decoration or path.name.startswith((".", "~$")))

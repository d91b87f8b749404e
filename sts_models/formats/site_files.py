"""Instances from lists of sites: tables and maps, in one file or with the targets in a second."""

from collections.abc import Callable
from dataclasses import replace

from sts_models import limits
from sts_models.formats.maps import geojson, gis
from sts_models.formats.options import ReadOptions
from sts_models.formats.source import Source, open_source
from sts_models.formats.tables import site_table
from sts_models.formats.tables.headings import SITE_HEADINGS
from sts_models.formats.tables.sheets import Sheet, read_sheets
from sts_models.instance import Instance


class SiteReader:
    """Makes a reader of instances out of one of sheets."""

    def __init__(
        self,
        recognises: Callable[[Source], bool],
        sheets: Callable[[Source, ReadOptions], list[Sheet]],
    ) -> None:
        self.recognises, self.sheets = recognises, sheets

    def read(self, source: Source, options: ReadOptions) -> Instance:
        sheets = self.sheets(source, options)
        if options.targets is not None:
            with open_source(options.targets, options.encoding) as second:
                reader = next(each for each in (GIS, GEOJSON, TABLES) if each.recognises(second))
                more = reader.sheets(second, replace(options, sheet=None))
            sheets = [sheet._replace(kind="hub") for sheet in sheets]
            sheets += [sheet._replace(kind="target") for sheet in more]
        return site_table.from_sheets(sheets, source.name, options)


def _table_sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    count = SITE_HEADINGS.with_choices(options.columns).count
    return read_sheets(source, count, limits.MAX_TABLE_ROWS)


GIS = SiteReader(gis.recognises, gis.sheets)
GEOJSON = SiteReader(geojson.recognises, geojson.sheets)
TABLES = SiteReader(lambda _: True, _table_sheets)  # the last resort: it explains what it misses

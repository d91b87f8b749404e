"""Instances from lists of sites: tables and maps, in one file or with the targets in others."""

import os
from collections.abc import Callable
from typing import NamedTuple

from sts_models.formats import containers
from sts_models.formats.instances.completion import completed
from sts_models.formats.maps import geojson, gis, osm
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.source import Source, open_source
from sts_models.formats.tables.bookkeeping import usable
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_table import read_sites
from sts_models.problem.instance import Instance
from sts_models.support.output import StrPath


class SiteReader(NamedTuple):
    """Makes a reader of instances out of one of sheets."""

    recognises: Callable[[Source], bool]
    sheets: Callable[[Source, ReadOptions], list[Sheet]]

    def read(self, source: Source, options: ReadOptions) -> Instance:
        read_sheets = containers.sites_in if containers.is_archive(source) else self.sheets
        own = usable(read_sheets(source, options), options)
        target_files = each_of(options.targets)
        if options.target_sheet and not target_files:
            target_files = [source.file]
        targets = [_target_sheets(file, source, options) for file in target_files]
        return completed(read_sites(own, targets, source.name, options), options)


def _target_sheets(file: StrPath, first: Source, options: ReadOptions) -> list[Sheet]:
    if os.path.exists(file) and os.path.samefile(file, first.file):
        file = first.file  # under one name, its parts are entered in the account only once
    with open_source(file, options) as source:
        return usable(containers.sites_in(source, options), options)


ARCHIVE = SiteReader(containers.is_archive, containers.sites_in)
GIS = SiteReader(gis.recognises, gis.sheets)
OSM = SiteReader(osm.recognises, osm.sheets)
GEOJSON = SiteReader(geojson.recognises, geojson.sheets)
# The last resort: it explains what it misses.
TABLES = SiteReader(lambda _: True, containers.site_sheets)

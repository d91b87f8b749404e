"""The largest inputs accepted. Readers check these before they allocate."""

from sts_models.errors import InputError

MAX_HUBS = 12_000
MAX_TARGETS = 100_000
MAX_ACCESS_LINKS = 150_000_000
MAX_COST = 1e18
MAX_FILE_BYTES = 4 * 2**30
MAX_TABLE_BYTES = 100 * 2**20
MAX_TABLE_ROWS = MAX_HUBS + MAX_TARGETS + 1000  # not counting empty ones
MAX_ARCHIVE_FILES = 1000
MAX_TABLE_CELLS = 10_000_000
MAX_TABLE_COLUMNS = 16_384
MAX_JSON_BRACKETS = 3 * (MAX_HUBS + MAX_TARGETS)
MAX_GEOJSON_BRACKETS = 6 * MAX_TABLE_ROWS


def check_size(targets: int, hubs: int) -> None:
    """Refuse an instance that is empty or too large."""
    if targets < 1 or hubs < 1:
        raise InputError(f"an instance needs a target and a hub; this has {targets} and {hubs}")
    if targets > MAX_TARGETS or hubs > MAX_HUBS or targets * hubs > MAX_ACCESS_LINKS:
        raise InputError(
            f"{targets:,} targets × {hubs:,} hubs is over the limit of {MAX_TARGETS:,} targets, "
            f"{MAX_HUBS:,} hubs and {MAX_ACCESS_LINKS:,} pairs"
        )


def check_rows(rows: int, most: int | None) -> None:
    if most is not None and rows > most:
        raise InputError(
            f"more than {most:,} rows; the limit is {MAX_TARGETS:,} targets and {MAX_HUBS:,} hubs"
        )


def check_cells(cells: int, rows: int) -> None:
    if cells > min(MAX_TABLE_CELLS, (rows + 1) * MAX_TABLE_COLUMNS):
        raise InputError(
            f"over the limit of {MAX_TABLE_CELLS:,} cells, {MAX_TABLE_COLUMNS:,} in a row"
        )

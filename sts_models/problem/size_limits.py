"""The largest inputs accepted. Readers check these before they allocate."""

from sts_models.support.errors import InputError

# Where links are a matrix:
MAX_HUBS = 12_000
MAX_TARGETS = 100_000
MAX_ACCESS_LINKS = 150_000_000
# Where they are a list:
MAX_SPARSE_SITES = 2_000_000  # hubs, and as many targets
MAX_SPARSE_LINKS = 20_000_000
# Of layers of streets:
MAX_STREET_SEGMENTS = 1_000_000
MAX_STREET_MEETINGS = 5 * MAX_STREET_SEGMENTS  # pairs that cross, or are within the tolerance
MAX_PBF_BYTES = 20 * 2**20  # as much as some 400 MB of OpenStreetMap's XML
# Of the Pyomo model, which needs some 3 kB for each:
MAX_MODEL_LINKS = 2_000_000

MAX_COST = 1e18
MAX_FILE_BYTES = 4 * 2**30
MAX_TABLE_BYTES = 100 * 2**20
MAX_TABLE_ROWS = MAX_HUBS + MAX_TARGETS + 1000  # not counting empty ones
MAX_SPARSE_TABLE_ROWS = 2 * MAX_SPARSE_SITES + 1000
MAX_ARCHIVE_FILES = 1000
MAX_TABLE_CELLS = 10_000_000
MAX_TABLE_COLUMNS = 16_384
MAX_SHEET_ROWS = 1_048_576  # no spreadsheet has more
MAX_MERGED_CELLS = 2_000_000  # openpyxl makes an object of each
MAX_JSON_BRACKETS = 6 * MAX_STREET_SEGMENTS  # as many as a segment that is a feature has


def fits_matrices(targets: int, hubs: int) -> bool:
    return targets <= MAX_TARGETS and hubs <= MAX_HUBS and targets * hubs <= MAX_ACCESS_LINKS


def check_size(targets: int, hubs: int, *, advice: str = "") -> None:
    """Refuse an instance that is empty, or too large for matrices."""
    _check_not_empty(targets, hubs)
    if not fits_matrices(targets, hubs):
        raise InputError(
            f"{targets:,} targets × {hubs:,} hubs is over the limit of {MAX_TARGETS:,} targets, "
            f"{MAX_HUBS:,} hubs and {MAX_ACCESS_LINKS:,} pairs{advice}"
        )


def check_sparse_size(targets: int, hubs: int, links: int = 0) -> None:
    """Refuse an instance that is empty, or too large even for lists of links."""
    _check_not_empty(targets, hubs)
    for count, most, what in (
        (hubs, MAX_SPARSE_SITES, "hubs"),
        (targets, MAX_SPARSE_SITES, "targets"),
        (links, MAX_SPARSE_LINKS, "links"),
    ):
        if count > most:
            raise InputError(f"{count:,} {what} is over the limit of {most:,}")


def check_town_size(targets: int, hubs: int) -> None:
    """Refuse more sites along streets than a map may have."""
    _check_not_empty(targets, hubs)
    if targets + hubs > MAX_TABLE_ROWS:
        raise InputError(f"{targets + hubs:,} sites is over the limit of {MAX_TABLE_ROWS:,}")


def _check_not_empty(targets: int, hubs: int) -> None:
    if targets < 1 or hubs < 1:
        raise InputError(f"an instance needs a target and a hub; this has {targets} and {hubs}")


def check_rows(rows: int, most: int | None) -> None:
    if most is None or rows <= most:
        return
    if most < MAX_SPARSE_TABLE_ROWS:
        limit = (
            f"{MAX_TARGETS:,} targets and {MAX_HUBS:,} hubs, "
            "unless --links or --distances list their links"
        )
    else:
        limit = f"{MAX_SPARSE_SITES:,} each"
    raise InputError(f"more than {most:,} rows; the limit is {limit}")


def check_cells(cells: int, rows: int) -> None:
    if cells > min(MAX_TABLE_CELLS, (rows + 1) * MAX_TABLE_COLUMNS):
        raise InputError(
            f"over the limit of {MAX_TABLE_CELLS:,} cells, {MAX_TABLE_COLUMNS:,} in a row"
        )

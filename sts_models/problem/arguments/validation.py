"""Checks that turn what a caller passes into the arrays of an instance."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sts_models.problem.links import DenseLinks, Entries, Links, SparseLinks
from sts_models.problem.size_limits import MAX_COST
from sts_models.support.arrays import Floats, Mask, row_blocks
from sts_models.support.errors import InputError, brief

Place = Callable[..., str]  # from an array index to words that a user can find
# On each of a metric's two axes. Longitudes up to 360 are a common convention.
LARGEST_COORDINATES = {"euclidean": (MAX_COST, MAX_COST), "haversine": (360.0, 90.0)}


def as_floats(
    values: ArrayLike, name: str, shape: tuple[int, ...], *, may_forbid: bool = False
) -> Floats:
    """A float copy of `values`, of the given shape. A masked entry forbids a link."""
    is_masked = hasattr(values, "filled") and np.ma.is_masked(values)
    if is_masked and not may_forbid:
        raise InputError(f"{name} has masked entries, but only a link can be left out")
    try:
        array = np.array(values, dtype=np.float64, order="C")
        if is_masked:
            array[np.ma.getmaskarray(np.ma.asarray(values))] = np.inf
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but must have {shape}")
    array += 0.0  # turns -0.0 into 0.0, so equal instances have equal bytes
    return array


def as_ids(ids: Iterable[Any] | None, kind: str, count: int) -> tuple[str, ...]:
    """Distinct ids as text: t0, t1, … or h0, h1, … when none are given."""
    if ids is None:
        return tuple(f"{kind[0]}{index}" for index in range(count))
    names = tuple(map(str, ids))
    if len(names) != count:
        raise InputError(f"{len(names)} {kind} ids for {count} {kind}s")
    if isinstance(ids, range) or _are_plain_and_distinct(names):
        return names
    first_use: dict[str, int] = {}
    for index, name in enumerate(names):
        check_text(name, f"{kind}s[{index}]: the id")
        if first_use.setdefault(name, index) != index:
            raise InputError(
                f"{kind}s[{index}]: the id {brief(name)} is already that of "
                f"{kind}s[{first_use[name]}]"
            )
    return names


def _are_plain_and_distinct(names: tuple[str, ...]) -> bool:
    are_plain = "".join(names).isprintable() and all(map(str.strip, names))
    return are_plain and len(set(names)) == len(names)


def is_sparse(values: Any) -> bool:
    """Whether it is one of SciPy's sparse arrays, or our own list of links."""
    return values.is_sparse if isinstance(values, Links) else hasattr(values, "tocoo")


def as_links(values: Any, name: str, shape: tuple[int, int], place: Place) -> Links:
    """Checked links from a matrix or a sparse array. `Links` are checked already."""
    is_backbone = name.startswith("backbone")
    if not isinstance(values, Links) and not is_sparse(values):
        matrix = as_floats(values, name, shape, may_forbid=True)
        check_amounts(matrix, place, may_forbid=True)
        if is_backbone:
            np.fill_diagonal(matrix, 0.0)
            check_symmetric(matrix, place)
        return DenseLinks(matrix, is_backbone=is_backbone)
    if tuple(values.shape) != shape:
        raise InputError(f"{name} has shape {values.shape}, but must have {shape}")
    if isinstance(values, Links):
        return values
    listed = values.tocoo(copy=True)
    listed.sum_duplicates()  # as SciPy means them; a stored 0 stays
    entries = Entries(listed.row, listed.col, as_floats(listed.data, name, listed.data.shape))
    return listed_links(entries, shape, place, is_backbone=is_backbone)


def listed_links(
    entries: Entries, shape: tuple[int, int], place: Place, *, is_backbone: bool
) -> Links:
    """A link may be listed again, also the other way round, but not with another value."""
    row, hub, value = entries
    if len(value):
        check_amounts(value, lambda entry: place(row[entry], hub[entry]), may_forbid=True)
    links = SparseLinks.of(shape, entries, is_backbone=is_backbone)
    least = links.at(row, hub)
    differs = least != value
    if is_backbone:
        differs &= row != hub
    if differs.any():
        entry = differs.argmax()
        rule = "; backbone costs must be symmetric" if is_backbone else ""
        where = place(row[entry], hub[entry])
        raise InputError(f"{where} is {value[entry]}, but also {least[entry]}{rule}")
    return links


def check_link_costs(links: Links, place: Place) -> None:
    """Refuse costs that are too large, where they were worked out from lengths and rates."""
    parts = (values for values, _ in links.values())
    if any(((values > MAX_COST) & (values < np.inf)).any() for values in parts):
        row, hub, value = links.entries()
        check_amounts(value, lambda entry: place(row[entry], hub[entry]))


def check_text(text: str, what: str) -> None:
    """Refuse names that some output format could not hold."""
    if not text.strip():
        raise InputError(f"{what} is empty")
    if not text.isprintable() and any(_is_unwritable(character) for character in text):
        raise InputError(f"{what} {brief(text)} holds a control character")


def _is_unwritable(character: str) -> bool:
    control = character < " " and character not in "\t\n"
    return control or "\ud800" <= character <= "\udfff" or character in "\ufffe\uffff"


def as_flags(given: ArrayLike | None, name: str, hubs: int) -> Mask:
    if given is None:
        return np.zeros(hubs, dtype=bool)
    flags = as_floats(given, name, (hubs,))
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{name} must hold true or false for each hub")
    return flags.astype(bool)


def check_amounts(values: Floats, place: Place, *, may_forbid: bool = False) -> None:
    """Costs, weights and rates lie between 0 and MAX_COST; infinity forbids a link."""
    for rows in row_blocks(len(values), values[0].size):
        block = values[rows]
        good = (block >= 0) & (block <= MAX_COST)
        if may_forbid:
            good |= block == np.inf
        if not good.all():
            row, *column = (int(index) for index in np.argwhere(~good)[0])
            value = block[(row, *column)]
            raise InputError(f"{place(rows.start + row, *column)} is {_fault(value)}")


def _fault(value: float) -> str:
    if np.isnan(value):
        return "NaN, not a number"
    if value < 0:
        return f"{value:g}, but must not be negative"
    return f"{value:g}, but must be at most {MAX_COST:g}"


def check_symmetric(matrix: Floats, place: Place) -> None:
    for rows in row_blocks(*matrix.shape):
        differs = matrix[rows] != matrix[:, rows].T
        if differs.any():
            row, column = (int(index) for index in np.argwhere(differs)[0])
            row += rows.start
            raise InputError(
                f"{place(row, column)} is {matrix[row, column]} but {matrix[column, row]} "
                "the other way; backbone costs must be symmetric"
            )


def check_points(points: Floats, metric: str, place: Place) -> None:
    limits = LARGEST_COORDINATES[metric]
    is_within = np.abs(points) <= limits
    if not is_within.all():
        row, axis = np.argwhere(~is_within)[0]
        name = ("lon", "lat")[axis] if metric == "haversine" else "xy"[axis]
        raise InputError(
            f"{place(row)}: {name} is {points[row, axis]:g}, but must be within ±{limits[axis]:g}"
        )

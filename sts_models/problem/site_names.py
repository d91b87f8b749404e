"""Finding a site by a name that someone typed."""

import unicodedata
from collections.abc import Container, Iterable
from functools import cached_property

from sts_models.support.text import text


class SiteNames:
    """Finds a site by its id as typed, or else in another letter case if only one fits."""

    def __init__(self, ids: tuple[str, ...]) -> None:
        self.exact = {text(name): index for index, name in enumerate(ids)}
        self.exact |= {name: index for index, name in enumerate(ids)}
        self._folded: dict[str, int | None] = {}
        for index, name in enumerate(ids):
            key = _folded(name)
            self._folded[key] = None if key in self._folded else index

    def find(self, name: str) -> int | None:
        return self.exact[name] if name in self.exact else self._folded.get(_folded(name))


class BothKinds:
    """A name may be that of a target, of a hub, or of one of each."""

    def __init__(
        self, target_ids: tuple[str, ...], hub_ids: tuple[str, ...], left_out: Container[str] = ()
    ) -> None:
        self.left_out = left_out  # the names of sites that the user has skipped
        self._target_ids = target_ids
        self._hub_ids = hub_ids

    @cached_property
    def _kinds(self) -> tuple[SiteNames, SiteNames]:
        return SiteNames(self._target_ids), SiteNames(self._hub_ids)

    @property
    def ids(self) -> list[str]:
        return [*self._hub_ids, *self._target_ids]

    def find(self, name: str) -> tuple[int, int]:
        """The target and the hub, with -1 for none."""
        is_exact = any(name in kind.exact for kind in self._kinds)
        target, hub = (
            kind.exact.get(name) if is_exact else kind.find(name) for kind in self._kinds
        )
        return -1 if target is None else target, -1 if hub is None else hub

    def count(self, some_cells: Iterable[object]) -> int:
        """How many of the cells name a site."""
        return sum(cell in self for cell in some_cells)

    def __contains__(self, cell: object) -> bool:
        name = text(cell).strip('"')
        return self.find(name) != (-1, -1) or name in self.left_out


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", text(name)).casefold()

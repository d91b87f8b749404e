"""What a user can say about a file to be read."""

import codecs
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sts_models.errors import InputError, brief, unknown, warn
from sts_models.geometry import AXES

StrPath = str | os.PathLike[str]
SIDE_FILES = ("links", "distances", "targets")  # the options that name a further file
SITE_ROLES = (
    *("id", "type", "x", "y", "lat", "lon", "cost", "weight", "required"),
    *("rounding", "access_rate", "backbone_rate"),
)
PAIR_ROLES = ("from", "to", "distance", "link_cost")
_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    format: str | None = None
    links: Any = None  # a file or a DataFrame, like the next
    distances: Any = None
    targets: StrPath | None = None
    open: Iterable[str] | str = ()
    close: Iterable[str] | str = ()
    access_rate: float | None = None
    backbone_rate: float | None = None
    rounding: str | None = None
    metric: str | None = None  # for a table with both kinds of coordinates
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role → heading

    def __post_init__(self) -> None:
        for role in self.columns.keys() - {*SITE_ROLES, *PAIR_ROLES}:
            raise unknown("column role", role, (*SITE_ROLES, *PAIR_ROLES))
        if self.metric is not None and self.metric not in AXES:
            raise unknown("metric", self.metric, AXES)
        if self.decimal is not None:
            if self.decimal not in _DECIMAL_MARKS:
                raise unknown("decimal mark", self.decimal, ("point", "comma"))
            object.__setattr__(self, "decimal", _DECIMAL_MARKS[self.decimal])
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"unknown encoding {brief(self.encoding)}") from None

    @property
    def has_pairs(self) -> bool:
        return self.links is not None or self.distances is not None

    def warn_if_given(self, names: Iterable[str], place: object, what: str) -> None:
        """These options have no effect on `what`, unless a table of pairs has a use for them."""
        for name in names:
            given = getattr(self, name)
            if name == "columns":
                given = given.keys() - (PAIR_ROLES if self.has_pairs else ())
            if given and not (self.has_pairs and name in ("decimal", "encoding")):
                option = "--" + name.removesuffix("s") if name == "columns" else f"--{name}"
                warn(f"{place}: {option} does not apply to {what}, and is not used")

    def cost_rules(self) -> dict[str, Any]:
        """The given options that turn distances into costs."""
        names = ("access_rate", "backbone_rate", "rounding")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

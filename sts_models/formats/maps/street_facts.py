"""In words: what was made of the streets, and which sites do not fit them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.units import Unit
from sts_models.streets.drops import distances_to
from sts_models.streets.tidying import Tidied
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import brief, counted, some_of
from sts_models.support.geometry import between

# A line names each site whose drop is longer than this.
FAR_METRES = 100
# If every site's drop is longer than this, the streets are those of another place.
_ELSEWHERE_METRES = 1000
# No street runs straight for longer, so such a segment leads to a point that is wrong.
_LONGEST_STRAIGHT_KM = 50
_MOST_NAMES = 10


class Scale(NamedTuple):
    """How long a metre is on the plane where the streets were joined."""

    unit: Unit | None
    metre: float

    def text(self, length: float) -> str:
        if self.unit is None:
            return f"{length:,.0f}" if length >= 100 else f"{length:.3g}"
        metres = length * self.unit.size
        if metres >= 999.5:
            return f"{metres / 1000:,.1f} km"
        return f"{metres:.3g} m"


def facts(
    layers: Sequence[LineLayer],
    factors: Sequence[Floats],
    streets: Tidied,
    tolerance: float,
    scale: Scale,
    options: ReadOptions,
) -> dict[str, str]:
    """The lines on what was read, by topic. `factors` are those of each layer's features."""
    of_lines = np.concatenate([own[np.unique(each.feature)] for each, own in zip(layers, factors)])
    source = (
        f"{counted(len(of_lines), 'line')} from {' and '.join(layer.title for layer in layers)}"
    )
    found = {
        "streets": f"{source}; {scale.text(streets.main.lengths.sum())} are used",
        "joined": _joined(streets, tolerance, scale),
    }
    left_out = []
    if streets.island_count:
        left_out.append(_islands(streets, scale))
    if others := sum(map(len, factors)) - len(of_lines):
        left_out.append(f"{counted(others, 'feature')} without a line")
    if left_out:
        found["left out"] = "; ".join(left_out)
    if rules := each_of(options.street_factor):
        closed = int(np.isinf(of_lines).sum())
        found["factors"] = (
            f"by {some_of(list(dict.fromkeys(map(str, rules))), _MOST_NAMES)}: "
            f"{counted(int((of_lines != 1).sum()) - closed, 'line')} with another cost "
            f"for the backbone, and {closed:,} closed"
        )
    way = "each target's own line runs along the streets to a hub"
    if options.shared_access:
        way = "the backbone passes each target, whose own line is its drop"
    in_unit = f"in {scale.unit.name}" if scale.unit else "in no stated unit"
    found["lengths"] = f"{way}; {in_unit}"
    return found


def _joined(streets: Tidied, tolerance: float, scale: Scale) -> str:
    text = (
        f"{counted(streets.crossings, 'crossing')} without a shared point, and "
        f"{counted(streets.gaps, 'gap')} of up to {scale.text(tolerance)} (--snap)"
    )
    if streets.doubled_length > tolerance:
        text += f"; {scale.text(streets.doubled_length)} lay twice"
    return text


def _islands(streets: Tidied, scale: Scale) -> str:
    islands = streets.islands
    gap = distances_to(streets.main, islands.points[islands.degrees > 0]).min()
    return (
        f"{counted(streets.island_count, 'island')} of {scale.text(islands.lengths.sum())}, "
        f"{scale.text(gap)} or more from the main piece"
    )


def check_lines(layers: Sequence[LineLayer], metric: str, options: ReadOptions) -> None:
    """On the globe, ask about a segment that is too long for a street."""
    if metric != "haversine":
        return
    for layer in layers:
        lengths = between(layer.starts, layer.ends, metric)
        if lengths.max() > _LONGEST_STRAIGHT_KM:
            feature = layer.numbers[layer.feature[lengths.argmax()]]
            options.account.ask(
                "long-roads",
                f"{layer.place}feature {feature} runs straight for {lengths.max():,.0f} km, "
                "as to a wrong point",
            )


def check_sites(
    streets: Tidied,
    points: Floats,
    drops: Floats,
    names: Sequence[str],
    scale: Scale,
    options: ReadOptions,
    *,
    path: str,
    has_closed_streets: bool,
) -> None:
    """Tell of sites far from the streets, or nearer to an island; or ask, if that is in doubt."""

    def farthest_first(sites: Indices) -> str:
        sites = sites[np.argsort(-drops[sites], kind="stable")]
        listed = [
            f"{brief(names[site])} ({scale.text(drops[site])})" for site in sites[:_MOST_NAMES]
        ]
        more = f" and {len(sites) - _MOST_NAMES:,} more" if len(sites) > _MOST_NAMES else ""
        return f"{counted(len(sites), 'site')}, {', '.join(listed)}{more}"

    limit = FAR_METRES * scale.metre
    if len(far := np.flatnonzero(drops > limit)):
        message = f"over {scale.text(limit)} from the streets that are used: {farthest_first(far)}"
        if drops.min() > _ELSEWHERE_METRES * scale.metre:
            advice = "the layers may have wrong coordinate systems, or show different areas"
            options.account.ask("far-sites", f"{path}: all are {message}; {advice}")
        options.account.note("unusual", message)
    to_islands = distances_to(streets.islands, points) if streets.island_count else math.inf
    if len(stranded := np.flatnonzero(to_islands < drops - scale.metre)):
        message = (
            "nearer to an island of the streets, but joined straight to the main piece: "
            f"{farthest_first(stranded)}"
        )
        if has_closed_streets:
            options.account.ask("islands", f"{path}: {message}; closed streets may cut them off")
        options.account.note("unusual", message)

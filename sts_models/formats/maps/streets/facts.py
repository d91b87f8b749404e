"""In words: what was made of the streets, and which sites do not fit them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sts_models.formats.amounts import Amount
from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.streets import defaults
from sts_models.formats.maps.streets.kinds import Kinds
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.units import METRE, Unit
from sts_models.streets.nearness import nearest_segments
from sts_models.streets.network import StreetNetwork
from sts_models.streets.projection import Projection
from sts_models.streets.tidying import Snapping, Tidier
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

    def length(self, typed: Amount) -> float:
        """On the plane, from a length that is in metres unless it says otherwise."""
        if typed.unit is None and self.unit is not None:
            typed = typed._replace(unit=METRE)
        return typed.converted(self.unit)

    def as_typed(self, length: float) -> float:
        """As --snap takes it: in metres, or in the units of a plane that states none."""
        return length if self.unit is None else length * self.unit.size

    def text(self, length: float) -> str:
        if self.unit is None:
            return f"{length:,.0f}" if length >= 100 else f"{length:.3g}"
        metres = self.as_typed(length)
        if metres >= 999.5:
            return f"{metres / 1000:,.1f} km"
        return f"{metres:.3g} m"


class Survey(NamedTuple):
    """The sites that are to be joined to the streets, and the terms on which that is done."""

    points: Floats  # on the plane
    ids: Sequence[str]
    path: str  # of the streets
    projection: Projection
    snapping: Snapping
    scale: Scale
    options: ReadOptions

    def named(self, sites: Indices) -> str:
        names = some_of([self.ids[site] for site in sites], _MOST_NAMES)
        return f"{counted(len(sites), 'site')}, {names}"


def of_lines(
    layers: Sequence[LineLayer], kinds: Sequence[Kinds], network: StreetNetwork, survey: Survey
) -> dict[str, str]:
    """The lines on what was read, by topic. Some may be empty."""
    drawn = [np.unique(layer.feature) for layer in layers]
    kinds = [own.only(features) for own, features in zip(kinds, drawn)]
    traits = np.concatenate([own.traits[~own.is_left_out] for own in kinds])
    titles = " and ".join(layer.title for layer in layers)
    source = f"{counted(sum(map(len, drawn)), 'line')} from {titles}"
    found = {"streets": f"{source}; {survey.scale.text(network.lengths.sum())} are used"}
    if reasons := closed_by_default(kinds):
        found["closed"] = f"{reasons} (see --allow)"
    if rules := each_of(survey.options.street_factor):
        closed = int(np.isinf(traits["factor"]).sum())
        found["factors"] = (
            f"by {some_of(list(dict.fromkeys(map(str, rules))), _MOST_NAMES)}: "
            f"{counted(int((traits['factor'] != 1).sum()) - closed, 'line')} with another cost "
            f"for the backbone, and {closed:,} closed"
        )
    if without_drops := int((~traits["takes_drops"] & (traits["factor"] < math.inf)).sum()):
        lines = counted(without_drops, "line")
        found["no drops"] = f"to {lines} on a bridge or in a tunnel (see --allow {defaults.DROPS})"
    return found


def closed_by_default(kinds: Sequence[Kinds]) -> str:
    return defaults.tally(Counter(tag for own in kinds for tag in own.left_out if tag))


def of_joining(streets: Tidier, snapping: Snapping, scale: Scale) -> str:
    if streets.overpasses is None:
        return "only at shared nodes"
    text = (
        f"{counted(streets.crossings, 'crossing')} without a shared point, and "
        f"{counted(streets.gaps, 'gap')} of up to {scale.text(snapping.tolerance)} (--snap)"
    )
    if streets.overpasses:
        text += f", but not {counted(streets.overpasses, 'crossing')} on two levels"
    if streets.doubled_length > snapping.tolerance:
        text += f"; {scale.text(streets.doubled_length)} lay twice"
    return text


def of_left_out(
    layers: Sequence[LineLayer], network: StreetNetwork, islands: StreetNetwork, scale: Scale
) -> str:
    left_out = []
    if len(islands.one):
        count = len(np.unique(islands.pieces))
        gap = nearest_segments(network, islands.points[islands.degrees > 0])[1].min()
        left_out.append(
            f"{counted(count, 'island')} of {scale.text(islands.lengths.sum())}, "
            f"{scale.text(gap)} or more from the main piece"
        )
    if others := sum(len(layer.numbers) - len(np.unique(layer.feature)) for layer in layers):
        left_out.append(f"{counted(others, 'feature')} without a line")
    return "; ".join(left_out)


def of_lengths(scale: Scale, options: ReadOptions) -> str:
    way = "each target's own line runs along the streets to a hub"
    if options.shared_access:
        way = "the backbone passes each target, whose own line is its drop"
    return f"{way}; in {scale.unit.name if scale.unit else 'no stated unit'}"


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


def check_drops(survey: Survey, drops: Floats, passed_by: dict[str, StreetNetwork]) -> None:
    """Tell of sites far from the streets, or nearer to lines that are not used.

    `passed_by` has those lines, by what they are.
    """
    scale = survey.scale
    account = survey.options.account

    def farthest_first(chosen: Indices) -> str:
        chosen = chosen[np.argsort(-drops[chosen], kind="stable")]
        listed = [
            f"{brief(survey.ids[site])} ({scale.text(drops[site])})"
            for site in chosen[:_MOST_NAMES]
        ]
        more = f" and {len(chosen) - _MOST_NAMES:,} more" if len(chosen) > _MOST_NAMES else ""
        return f"{counted(len(chosen), 'site')}, {', '.join(listed)}{more}"

    limit = FAR_METRES * scale.metre
    if len(far := np.flatnonzero(drops > limit)):
        message = f"over {scale.text(limit)} from the streets that are used: {farthest_first(far)}"
        if drops.min() > _ELSEWHERE_METRES * scale.metre:
            advice = "the layers may have wrong coordinate systems, or show different areas"
            account.ask("far-sites", f"{survey.path}: all are {message}; {advice}")
        account.note("unusual", message)
    for what, lines in passed_by.items():
        distances = nearest_segments(lines, survey.points)[1] if len(lines.one) else math.inf
        if len(nearer := np.flatnonzero(distances < drops - scale.metre)):
            message = f"nearer to {what}, but joined straight to the main piece"
            account.note("unusual", f"{message}: {farthest_first(nearer)}")

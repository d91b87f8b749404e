"""From layers of lines to the streets that a plan may use, with the questions that this raises."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.streets import facts
from sts_models.formats.maps.streets.facts import Survey
from sts_models.formats.maps.streets.kinds import Kinds, kinds_of
from sts_models.streets.nearness import nearest_segments
from sts_models.streets.network import ANY_LEVEL, StreetNetwork, nearest_on, with_twins_apart
from sts_models.streets.overlays import (
    Strays,
    draped,
    laid,
    stray_closings,
    stray_lines,
    without_closed,
)
from sts_models.streets.pieces import (
    Pieces,
    beyond_closed_bridges,
    joined_when_open,
    nearest_of,
    pieces_of,
)
from sts_models.streets.projection import Projection
from sts_models.streets.tidying import network_of, tidied
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.errors import InputError

# If our own closings cut off a larger share of the sites, their islands are not small.
_MOST_SHARE_ON_ISLANDS = 0.05
# The advised tolerance is this many times the widest gap that was seen, as bends have wider ones.
_GAP_MARGIN = 1.5
_ALLOWING = "give --allow motorway, --allow tunnel or --allow construction"


class Ground(NamedTuple):
    network: StreetNetwork
    street_names: list[str]
    closed: StreetNetwork  # the lines on the ground that the user's rules close
    islands: StreetNetwork
    facts: dict[str, str]


def ground_of(layers: Sequence[LineLayer], survey: Survey) -> Ground:
    kinds = kinds_of(layers, survey.options)
    ways, names = _ways(layers, kinds, survey.projection)
    tolerance = survey.snapping.tolerance
    settled = tolerance  # an overlay is meant for any street that is this near
    if (distance := survey.options.amounts.get("snap_priced")) and ways.traits["is_overlay"].any():
        settled = max(tolerance, survey.scale.length(distance))
        ways = laid(ways, settled)
    ways = draped(ways, ways.only(ways.level != ANY_LEVEL), tolerance)
    _ask_about_barred_ducts(ways, survey)
    lines = ways.only(~ways.traits["is_barred"])
    closed = lines.only(lines.factor == math.inf)
    open_lines = lines.only(lines.factor < math.inf)
    _check_some_are_open(open_lines, kinds)
    joined = tidied(open_lines, survey.snapping)
    network = without_closed(joined.network, closed, tolerance)
    _check_some_are_open(network, kinds)
    is_mixed = len(layers) == 1 and layers[0].nodes is None and not kinds[0].is_classed.any()
    for strays in (
        stray_closings(closed, joined.network, settled, survey.scale.metre),
        stray_lines(network, settled, survey.scale.metre, is_mixed=is_mixed),
    ):
        option = "--snap" if is_mixed else "--snap-priced"
        _ask_about_strays(strays, option, survey)

    pieces = pieces_of(network, survey.points)
    kept = _kept_pieces(pieces, lines, survey)
    _ask_about_barred_ways(pieces, kept, ways, survey)
    is_kept = np.isin(pieces.of_segments, kept)
    islands = network.only(~is_kept)
    network = with_twins_apart(network.only(is_kept))
    _ask_about_closed_bridges(network, lines, survey)
    told = facts.of_lines(layers, kinds, network, survey)
    told["joined"] = facts.of_joining(joined, survey.snapping, survey.scale)
    told["left out"] = facts.of_left_out(layers, network, islands, survey.scale)
    return Ground(network, names, closed.only(closed.traits["takes_drops"]), islands, told)


def _ways(
    layers: Sequence[LineLayer], kinds: Sequence[Kinds], projection: Projection
) -> tuple[StreetNetwork, list[str]]:
    """The segments of all streets and barred ways, as they were drawn; and their sorted names."""

    def of_segments(of_features: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([own[layer.feature] for layer, own in zip(layers, of_features)])

    names = sorted({"", *(name for own in kinds for name in own.names)})
    place_of = {name: place for place, name in enumerate(names)}
    traits = of_segments([own.traits for own in kinds])
    traits["name"] = of_segments(
        [np.array([place_of[name] for name in own.names]) for own in kinds]
    )
    layer = np.repeat(np.arange(len(layers)), [len(each.feature) for each in layers])
    traits["graph"] = np.where(
        np.array([each.nodes is None for each in layers])[layer], 0, layer + 1
    )
    lines = network_of(
        projection.onto_plane(np.vstack([each.starts for each in layers])),
        projection.onto_plane(np.vstack([each.ends for each in layers])),
        np.vstack([each.nodes_or_zeros for each in layers]),
        traits,
    )
    is_left_out = of_segments([own.is_left_out for own in kinds])
    groups = 2 * layer + of_segments([own.is_classed for own in kinds])
    traits["is_overlay"] = (lines.factor != 1) & (
        groups != _streets_own(lines, groups, is_left_out)
    )
    return lines.only(traits["is_barred"] | ~is_left_out), names


def _streets_own(lines: StreetNetwork, groups: Indices, is_left_out: Mask) -> int:
    """Of these groups of lines, that of the streets: it has the most length without a factor."""
    lengths = lines.lengths * ~is_left_out
    ranks = (np.bincount(groups, lengths), np.bincount(groups, lengths * (lines.factor == 1)))
    return int(np.lexsort(ranks)[-1])


def _check_some_are_open(network: StreetNetwork, kinds: Sequence[Kinds]) -> None:
    if network.traits["takes_drops"].any():
        return
    if len(network.one):
        raise InputError("all open streets are bridges or tunnels; give --allow drops")
    if reasons := facts.closed_by_default(kinds):
        raise InputError(f"every street is closed; --allow opens {reasons}")
    raise InputError("--street-factor closes every street")


def _place(point: Floats, projection: Projection) -> str:
    x, y = projection.back(point[None])[0]
    return f"{x:.8g}, {y:.8g}"


def _ask_about_barred_ducts(ways: StreetNetwork, survey: Survey) -> None:
    ducts = ways.only(ways.traits["is_barred"] & ways.traits["is_overlay"] & (ways.factor < 1))
    if len(ducts.one):
        survey.options.account.ask(
            "priced",
            f"{survey.path}: a cheap line lies on a motorway, a tunnel or a building site, at "
            f"{_place(ducts.middles[0], survey.projection)}; to open that, {_ALLOWING}",
        )


def _ask_about_strays(strays: Strays, option: str, survey: Survey) -> None:
    if not len(strays.gaps):
        return
    gap = strays.gaps.max()
    scale = survey.scale
    place = _place(strays.places[strays.gaps.argmax()], survey.projection)
    survey.options.account.ask(
        "priced",
        f"{survey.path}: a line with a --street-factor misses its street by {scale.text(gap)}, at "
        f"{place}; to join them, give {option} {math.ceil(_GAP_MARGIN * scale.as_typed(gap))}",
    )


def _kept_pieces(pieces: Pieces, lines: StreetNetwork, survey: Survey) -> Indices:
    """The main one, and those with sites that the user's closing has cut off from it.

    Those sites keep their own streets, as a drop to the main piece would undo the closing.
    """
    if math.inf in lines.factor and (pieces.of_sites != pieces.main).any():
        own = nearest_of(pieces, joined_when_open(pieces, lines, survey.snapping), survey.points)
        cut_off = np.flatnonzero(own != pieces.main)
        if len(cut_off) and not survey.options.account.overrules("islands"):
            survey.options.account.note(
                "cut off",
                f"by --street-factor: {survey.named(cut_off)}. "
                "With --ignore islands, they are joined straight to the main piece",
            )
            return np.append(own, pieces.main)
    return np.array([pieces.main])


def _ask_about_barred_ways(
    pieces: Pieces, kept: Indices, ways: StreetNetwork, survey: Survey
) -> None:
    """A quarter that only a tunnel leads to is no slip of the map."""
    is_on_island = ~np.isin(pieces.of_sites, kept)
    if ways.traits["is_barred"].any() and is_on_island.mean() > _MOST_SHARE_ON_ISLANDS:
        is_cut_off = is_on_island & np.isin(
            pieces.of_sites, joined_when_open(pieces, ways, survey.snapping)
        )
        if is_cut_off.mean() > _MOST_SHARE_ON_ISLANDS:
            survey.options.account.ask(
                "islands",
                f"{survey.path}: only a motorway, a tunnel or a building site leads to "
                f"{survey.named(np.flatnonzero(is_cut_off))}; {_ALLOWING}",
            )


def _ask_about_closed_bridges(network: StreetNetwork, lines: StreetNetwork, survey: Survey) -> None:
    """If a road is closed together with its bridge, drops from beyond would cross the river."""
    takes_drops = lines.traits["takes_drops"][lines.factor == math.inf]
    if takes_drops.all() or not takes_drops.any():
        return
    ground = network.only(network.traits["takes_drops"])
    feet = nearest_on(ground, nearest_segments(ground, survey.points)[0], survey.points)
    if (are_beyond := beyond_closed_bridges(lines, survey.points, feet, survey.snapping)).any():
        survey.options.account.ask(
            "islands",
            f"{survey.path}: beyond a closed bridge or tunnel, no open street is left for "
            f"{survey.named(np.flatnonzero(are_beyond))}",
        )

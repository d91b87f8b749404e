"""From layers of lines to the streets that a plan may use, with the questions that this raises."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.streets import facts
from sts_models.formats.maps.streets.facts import Scale, Sites
from sts_models.formats.maps.streets.kinds import Kinds, kinds_of
from sts_models.formats.read_options import ReadOptions
from sts_models.streets.network import StreetNetwork, with_twins_apart
from sts_models.streets.overlays import Strays, stray_lines, without_closed
from sts_models.streets.pieces import Pieces, cut_off, pieces_of
from sts_models.streets.projection import Projection
from sts_models.streets.tidying import Snapping, network_of, tidied
from sts_models.support.arrays import Indices, Mask
from sts_models.support.errors import InputError

# If our own closings cut off a larger share of the sites, their islands are not small.
_MOST_SHARE_ON_ISLANDS = 0.05


class Ground(NamedTuple):
    network: StreetNetwork
    street_names: list[str]
    closed: StreetNetwork  # the lines on the ground that the user's rules close
    islands: StreetNetwork
    facts: dict[str, str]


class _Drawing(NamedTuple):
    """The segments of all layers, as they were drawn."""

    lines: StreetNetwork
    names: list[str]
    is_left_out: Mask
    is_barred: Mask


def ground_of(
    layers: Sequence[LineLayer],
    projection: Projection,
    sites: Sites,
    snapping: Snapping,
    scale: Scale,
    options: ReadOptions,
) -> Ground:
    kinds = kinds_of(layers, options)
    drawing = _drawing(layers, kinds, projection)
    lines = drawing.lines.only(~drawing.is_left_out)
    closed = lines.only(lines.factor == math.inf)
    _check_some_are_open(lines.only(lines.factor < math.inf), kinds)
    joined = tidied(lines.only(lines.factor < math.inf), snapping)
    is_mixed = len(layers) == 1 and layers[0].nodes is None and not kinds[0].is_classed.any()
    strays = stray_lines(joined.network, closed, snapping.tolerance, scale.metre, is_mixed=is_mixed)
    _ask_about_strays(strays, projection, sites, scale, options)
    network = without_closed(joined.network, closed, snapping.tolerance)
    _check_some_are_open(network, kinds)

    pieces = pieces_of(network, sites.points)
    kept = _kept_pieces(pieces, lines, sites, snapping, options)
    _ask_about_barred_ways(pieces, kept, drawing, sites, snapping, options)
    is_kept = np.isin(pieces.of_segments, kept)
    islands = network.only(~is_kept)
    network = with_twins_apart(network.only(is_kept))
    told = facts.of_lines(layers, kinds, network, scale, options)
    told["joined"] = facts.of_joining(joined, snapping, scale)
    told["left out"] = facts.of_left_out(layers, network, islands, scale)
    return Ground(network, drawing.names, closed.only(closed.traits["takes_drops"]), islands, told)


def _drawing(
    layers: Sequence[LineLayer], kinds: Sequence[Kinds], projection: Projection
) -> _Drawing:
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
    return _Drawing(lines, names, is_left_out, of_segments([own.is_barred for own in kinds]))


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


def _ask_about_strays(
    strays: Strays, projection: Projection, sites: Sites, scale: Scale, options: ReadOptions
) -> None:
    if not len(strays.gaps):
        return
    farthest = strays.gaps.argmax()
    x, y = projection.back(strays.places[[farthest]])[0]
    snap = math.floor(scale.as_typed(strays.gaps[farthest]) + 1.5)
    options.account.ask(
        "priced",
        f"{sites.path}: a line with a --street-factor misses its street by "
        f"{scale.text(strays.gaps[farthest])}, at {x:.8g}, {y:.8g}; "
        f"to join them, give --snap {snap}",
    )


def _kept_pieces(
    pieces: Pieces, lines: StreetNetwork, sites: Sites, snapping: Snapping, options: ReadOptions
) -> Indices:
    """The main one, and those with sites that the user's closing has cut off from it.

    Those sites keep their own streets, as a drop to the main piece would undo the closing.
    """
    is_cut_off = np.zeros(len(sites.points), bool)
    if math.inf in lines.factor:
        is_cut_off = cut_off(pieces, lines, snapping)
    if is_cut_off.any() and not options.account.overrules("islands"):
        options.account.note(
            "cut off",
            f"by --street-factor: {sites.named(np.flatnonzero(is_cut_off))}. "
            "With --ignore islands, they are joined straight to the main piece",
        )
        return np.append(pieces.of_sites[is_cut_off], pieces.main)
    return np.array([pieces.main])


def _ask_about_barred_ways(
    pieces: Pieces,
    kept: Indices,
    drawing: _Drawing,
    sites: Sites,
    snapping: Snapping,
    options: ReadOptions,
) -> None:
    """A quarter that only a tunnel leads to is no slip of the map."""
    is_on_island = ~np.isin(pieces.of_sites, kept)
    if drawing.is_barred.any() and is_on_island.mean() > _MOST_SHARE_ON_ISLANDS:
        ways = drawing.lines.only(drawing.is_barred | ~drawing.is_left_out)
        is_cut_off = is_on_island & cut_off(pieces, ways, snapping)
        if is_cut_off.mean() > _MOST_SHARE_ON_ISLANDS:
            options.account.ask(
                "islands",
                f"{sites.path}: only a motorway, a tunnel or a building site leads to "
                f"{sites.named(np.flatnonzero(is_cut_off))}; "
                "give --allow motorway, --allow tunnel or --allow construction",
            )

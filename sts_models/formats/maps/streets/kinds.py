"""What each line of a layer is: its level, its name and its factor, and whether it is a street."""

import math
import shlex
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.streets import defaults
from sts_models.formats.maps.streets.attributes import Attributes, Values
from sts_models.formats.maps.streets.defaults import Tag
from sts_models.formats.maps.streets.factors import PASSAGE, Rule, factors_of, is_set, rules_for
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.streets.network import ANY_LEVEL, Traits, plain_traits
from sts_models.streets.tidying import MOST_LEVELS
from sts_models.support.arrays import Indices, Mask

_CLASS_HEADINGS = ("highway", "fclass")
_NAME_HEADINGS = ("name", "street_name", "street", "road_name")


class Kinds(NamedTuple):
    """Of the features of one layer."""

    traits: Traits
    names: list[str]
    left_out: list[Tag | None]  # why each is closed by default
    is_classed: Mask  # as a street

    def only(self, features: Indices) -> "Kinds":
        names = [self.names[feature] for feature in features]
        left_out = [self.left_out[feature] for feature in features]
        return Kinds(self.traits[features], names, left_out, self.is_classed[features])

    @property
    def is_left_out(self) -> Mask:
        return np.array([tag is not None for tag in self.left_out], bool)


def kinds_of(layers: Sequence[LineLayer], options: ReadOptions) -> list[Kinds]:
    attributes = [Attributes(layer, options.account) for layer in layers]
    rules = rules_for(attributes, options)
    kinds = [_kinds(own, rules, options) for own in attributes]
    for own in attributes:
        own.enter_in_account()
    return kinds


def _kinds(attributes: Attributes, rules: Sequence[Rule], options: ReadOptions) -> Kinds:
    factors = factors_of(attributes, rules, options)
    bridge, bridges = attributes.by_default("bridge")
    tunnel, tunnels = attributes.by_default("tunnel")
    is_bridge = np.array([any(map(is_set, own)) for own in bridges], bool)
    is_covered = np.array([any(map(is_set, own)) for own in tunnels], bool)
    is_tunnel = np.array([any(map(_is_a_tunnel, own)) for own in tunnels], bool)
    stated = _stated_levels(attributes)
    traits = plain_traits(len(factors))
    traits["factor"] = factors
    traits["level"] = np.where(stated, stated, is_bridge.astype(int) - is_tunnel)
    if not defaults.is_allowed(options, defaults.DROPS):
        traits["takes_drops"] = ~is_bridge & ~is_covered
    left_out, is_classed = _left_out(attributes, rules, options)
    traits["is_barred"] = [tag is not None and _is_a_way(tag) for tag in left_out]
    if not (bridge or tunnel or stated.any() or attributes.layer.has_tags):
        traits["level"][(factors == math.inf) | (~is_classed & ~traits["is_barred"])] = ANY_LEVEL
    _ask_about_cheap_lines(attributes.layer, left_out, factors < 1, options)
    names = [" / ".join(sorted(own)) for own in attributes.by_default(*_NAME_HEADINGS)[1]]
    return Kinds(traits, names, left_out, is_classed)


def _is_a_tunnel(value: str) -> bool:
    return is_set(value) and cells.folded(value) != PASSAGE


def _is_a_way(tag: Tag) -> bool:
    return tag.key == "tunnel" or tag.value in (*defaults.MOTORWAYS, "construction")


def _stated_levels(attributes: Attributes) -> Indices:
    """Levels are small whole numbers. A column of words, as of a drawing's layers, is not used."""
    for name in ("layer", "z_level", "level"):
        heading, column = attributes.by_default(name)
        level_of = {own: max(map(_level, own), key=abs, default=0) for own in set(column)}
        # As `level`, some countries' maps have the ranks of roads, from 1 on.
        has_ranks = name == "level" and (attributes.layer.has_tags or all(level_of.values()))
        if any(level_of.values()) and not has_ranks:
            return np.array([level_of[own] for own in column], np.int64)
        if not all(map(_level_is_a_number, level_of)) or (has_ranks and heading):
            attributes.release(heading)
    return np.zeros(len(column), np.int64)


def _level_is_a_number(own: Values) -> bool:
    return all(map(cells.readings, own))


def _level(value: str) -> int:
    number = next(iter(cells.readings(value).values()), 0.0)
    return int(number) if abs(number) <= MOST_LEVELS and number.is_integer() else 0


def _left_out(
    attributes: Attributes, rules: Sequence[Rule], options: ReadOptions
) -> tuple[list[Tag | None], Mask]:
    """For each feature, why it is closed by default; and whether it has a class of street."""
    heading, classes = attributes.by_default(*_CLASS_HEADINGS)
    keys = (*defaults.OBSTACLES, *(defaults.OTHER_LINES if heading else ()))
    others = {key: column for key in keys if any(column := attributes.by_default(key)[1])}

    def is_wanted(tag: Tag) -> bool:
        """A rule that names the tag prices it, and so opens it."""
        is_named = any(
            cells.folded(rule.heading) == tag.key and rule.matches((tag.value,)) for rule in rules
        )
        return defaults.is_tag_allowed(options, tag) or is_named

    @cache
    def reason(own_class: Values, tunnel: Values, *own_others: Values) -> Tag | None:
        closed = (*defaults.MOTORWAYS, *defaults.NO_STREETS)
        classes = (each for value in own_class for each in value.split(";"))
        tags = [Tag(heading, value) for value in classes if cells.folded(value) in closed]
        tags += [
            Tag(key, value)
            for key, own in zip(others, own_others)
            for value in own
            if value == "platform" or (is_set(value) and not own_class)
        ]
        tags += [Tag("tunnel", value) for value in tunnel if _is_a_tunnel(value)]
        tags = [Tag(*map(cells.folded, tag)) for tag in tags]
        return next((tag for tag in tags if not is_wanted(tag)), None)

    reasons = list(map(reason, classes, attributes.by_default("tunnel")[1], *others.values()))
    return reasons, np.array(list(map(bool, classes)), bool)


def _ask_about_cheap_lines(
    layer: LineLayer, left_out: list[Tag | None], is_cheap: Mask, options: ReadOptions
) -> None:
    """A duct in a tunnel may be there to be used, or not."""
    for feature in np.flatnonzero(is_cheap).tolist():
        if (tag := left_out[feature]) is not None:
            closing = shlex.quote(f"{tag}:closed")
            options.account.ask(
                "priced",
                f"{layer.place}feature {layer.numbers[feature]} is cheap by --street-factor, but "
                f"closed for its {tag}; give --allow {shlex.quote(str(tag))}, "
                f"or --street-factor {closing}",
            )

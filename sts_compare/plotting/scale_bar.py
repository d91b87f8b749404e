"""A bar of a round length under a map."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.transforms import (
    IdentityTransform,
    ScaledTranslation,
    blended_transform_factory,
)

from sts_compare.plotting.layout import Layout
from sts_models.support.geometry import EARTH_RADIUS_KM

_KM_PER_DEGREE_AT_EQUATOR = math.radians(EARTH_RADIUS_KM)
# The bar takes at most this share of the map's width, or it would reach the axis's label.
_MOST_SHARE_OF_WIDTH = 0.25
# The bar stands this far below the axis, which clears the numbers there.
_INCHES_BELOW_AXIS = 0.33
# If the scale differs by a larger factor between north and south, the bar says where it holds.
_MOST_SCALE_RATIO = 1.1


def add_scale_bar(axes: Axes, layout: Layout) -> None:
    """The bar stands outside the axes, so it hides no site. Sites all in one spot get no bar."""
    points = layout.in_view
    across, up = np.ptp(points, axis=0)
    longest = _MOST_SHARE_OF_WIDTH * max(across, up * layout.aspect)
    if longest == 0:
        return
    if layout.is_on_globe:
        latitudes = points[:, 1]
        width, label = _on_globe(longest, latitudes.min(), latitudes.max())
    else:
        width = _round_down(longest)
        unit = layout.unit or ("unit" if width == 1 else "units")
        label = f"{width:,.12g} {unit}"
    _draw_bar(axes, width, label)


def _draw_bar(axes: Axes, width: float, label: str) -> None:
    """The bar's width is in the map's units, so it follows any zoom."""
    bar = AuxTransformBox(blended_transform_factory(axes.transData, IdentityTransform()))
    bar.add_artist(Line2D([0, width], [0, 0], color="black", lw=2.5, solid_capstyle="butt"))
    text = TextArea(label, textprops={"fontsize": 9})
    below = ScaledTranslation(0, -_INCHES_BELOW_AXIS, axes.figure.dpi_scale_trans)
    box = AnchoredOffsetbox(
        "upper right",
        child=VPacker(children=[bar, text], align="center", pad=0, sep=4),
        bbox_to_anchor=(1, 0),
        bbox_transform=axes.transAxes + below,
        pad=0,
        borderpad=0,
        frameon=False,
    )
    axes.add_artist(box)


def _on_globe(longest: float, south: float, north: float) -> tuple[float, str]:
    """The bar's width in degrees of longitude at the middle latitude, and its label."""
    middle = (south + north) / 2
    km_per_degree = _KM_PER_DEGREE_AT_EQUATOR * math.cos(math.radians(middle))
    km = _round_down(longest * km_per_degree)
    label = f"{km:,.12g} km" if km >= 1 else f"{km * 1000:.12g} m"
    scales = [math.cos(math.radians(latitude)) for latitude in (south, middle, north)]
    if max(scales) > _MOST_SCALE_RATIO * min(scales):
        label += f" at {abs(middle):.0f}°{'N' if middle >= 0 else 'S'}"
    return km / km_per_degree, label


def _round_down(length: float) -> float:
    """The length rounded down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length))
    return power * next((step for step in (5, 2) if step * power <= length), 1)

"""A design's picture has a true scale bar, and names hubs in any script."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox
from matplotlib.text import Text

import sts_compare
from small_town import SPHERE, town, warnings_in, without_points
from sts_models import Instance, evaluate, what_if

pytestmark = pytest.mark.usefixtures("empty_folder")


def scale_bar(instance):
    """Its label, and its width as drawn, in units of x. It must lie below all sites."""
    figure = sts_compare.plot_designs(evaluate(instance, [0]))
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    (box,) = axes.findobj(AnchoredOffsetbox)
    assert 0 < box.get_window_extent().y0 < box.get_window_extent().y1 < axes.bbox.y0
    (line,) = box.findobj(Line2D)
    ends = axes.transData.inverted().transform(line.get_transform().transform(line.get_xydata()))
    return box.findobj(Text)[0].get_text(), ends[1, 0] - ends[0, 0]


@pytest.mark.parametrize(
    ("across", "up", "label", "metres"),
    [(1, 0.2, "10 km", 10_000), (0.02, 0.002, "200 m", 200), (50, 20, "500 km at 60°N", 500_000)],
)
def test_the_scale_bar_is_true_on_the_globe(across, up, label, metres):
    instance = Instance(
        hub_costs=[1],
        hub_points=[(10, 60 - up / 2)],
        target_points=[(10 + across, 60 + up / 2)],
        metric="haversine",
    )
    text, degrees = scale_bar(instance)
    along_the_parallel = SPHERE.line_length(np.linspace(0, degrees, 100), [60] * 100)
    assert (text, along_the_parallel) == (label, pytest.approx(metres, rel=1e-3))


def test_the_scale_bar_of_a_plane_is_in_its_units_and_invented_positions_have_none():
    assert scale_bar(town()) == ("10 units", pytest.approx(10))
    figure = sts_compare.plot_designs(evaluate(without_points(), [0]))
    assert figure.axes[0].findobj(AnchoredOffsetbox) == []


def test_a_picture_names_the_hubs_that_a_what_if_closed():
    designs = evaluate(town(), [1]), evaluate(what_if(town(), close="C"), [1])
    figure = sts_compare.plot_designs(*designs)
    left, right = ({text.get_text(): tuple(text.xy) for text in each.texts} for each in figure.axes)
    assert (left, right) == ({"B": (40, 0)}, {"B": (40, 0), "C": (20, 30)})
    assert figure.legends[0].get_title().get_text() == "Right, what if: close 'C'"
    figure = sts_compare.plot_designs(evaluate(what_if(without_points(), close="A"), [1]))
    assert "What if: close 'A'" in figure.legends[0].get_title().get_text()


def test_letters_that_no_font_has_give_one_warning(caplog):
    """Unicode has no letters at U+0378 and U+0379."""
    design = evaluate(town().replace(hub_ids=["Zoë", "b\u0378", "c\u0379"]), [0, 1, 2])
    sts_compare.plot_designs(design, design, path="p.png")
    (warning,) = warnings_in(caplog)
    assert r"'b\u0378' and 1 more" in warning


def test_another_font_supplies_letters_that_the_usual_one_lacks(caplog, recwarn):
    """Of Matplotlib's own fonts, STIX has the script g, and DejaVu Sans has not."""
    figure = sts_compare.plot_designs(evaluate(town().replace(hub_ids=["ℊ", "B", "C"]), [0]))
    figure.savefig("p.pdf")  # Matplotlib itself warns here of any letter that it cannot find
    assert len(figure.axes[0].texts[0].get_fontfamily()) == 2
    assert warnings_in(caplog) == [] and not [w for w in recwarn if "Glyph" in str(w.message)]

"""Pictures show each open hub's load and capacity."""

import sts_compare
import sts_models
from limited_sites import fitting_design, sites_file  # noqa: F401
from sts_compare.plotting.hub_loads import FULL_RED


def labels_of(design):
    axes = sts_compare.plot_designs(design).axes[0]
    return {text.get_text(): text.get_color() for text in axes.texts if "/" in text.get_text()}


def test_a_full_hub_stands_out():
    assert labels_of(fitting_design()) == {"2/2": FULL_RED, "4/8": "black", "1/∞": "black"}


def test_a_nearly_full_hub_does_not_read_as_full():
    instance = fitting_design().instance.replace(
        capacities=[2.0001, 1234.5, 1 / 3], loads=[0, 2, 4]
    )
    design = sts_models.evaluate(instance, [0, 1, 2], [2, 0, 1])
    assert set(labels_of(design)) == {"2/2.0001", "4/1234", "0/0.333"}


def test_hundreds_of_hubs_have_no_labels_but_are_counted():
    instance = sts_models.generate(150, 200, 0).replace(capacities=1)
    design = sts_models.evaluate(instance, range(200), range(150))
    assert labels_of(design) == {}
    assert sts_compare.plot_designs(design).axes[0].get_title().endswith("200 open hubs, 150 full")


def test_the_command_draws_the_assignment_of_the_file(sts, monkeypatch):
    design = fitting_design()
    sts_models.write(design.instance, "i.json")
    sts_models.write_design(design, "design.json")
    drawn = []
    monkeypatch.setattr(sts_compare, "plot_designs", lambda *designs, **_: drawn.extend(designs))
    assert sts("plot", "i.json", "design.json", "-o", "design.png").status == 0
    assert [each.design.assignment for each in drawn] == [(2, 0, 1)]

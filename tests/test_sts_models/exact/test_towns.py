"""The start with flows in tiles, and the suite of districts that it is for."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import sts_compare
import sts_models
from helpers import ROOT, trials
from sts_models.exact import ExactParameters, solve_exact
from sts_models.exact.branching.history import History, Round
from sts_models.exact.relaxation import flows, level_sets, tiles
from sts_models.exact.relaxation.dual_ascent import no_ascent
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.generators.suites import SUITES
from sts_models.graphs.network import build_network
from sts_models.graphs.separation import neighbourhood
from sts_models.proofs.dual_values import Potentials, summed_cuts
from sts_models.support.clock import Clock
from sts_models.support.team import Team


def district(seed, homes=130, cabinets=9):
    """The trench is cheap, so that several cabinets open. With an odd seed, one is required."""
    instance = sts_models.generate(homes, cabinets, seed, (300, 900), 0.3, family="district")
    return sts_models.what_if(instance, open=["h0"] * (seed % 2))


@pytest.fixture
def started_with_flows(monkeypatch):
    """A list that gets the tiles of each start with flows."""
    made = []
    local_tiles = tiles.local_tiles

    def recorded(*given):
        made.append(local_tiles(*given))
        return made[-1]

    monkeypatch.setattr(tiles, "local_tiles", recorded)
    return made


@pytest.mark.untraced
def test_the_optimum_is_the_one_that_the_checker_derives_again(started_with_flows, tmp_path):
    """Without reductions a tile holds only some junctions, so flows enter from outside."""
    for seed in range(trials(4, 60)):
        instance = district(seed, homes=200, cabinets=25)
        reduced = sts_compare.solve(instance)
        solve_exact(instance, start=reduced.design, proof=tmp_path / "proof")
        verdict = sts_models.check_proof(instance, tmp_path / "proof")
        assert (reduced.status, verdict.lower_bound) == ("optimal", reduced.cost), seed
    assert len(started_with_flows) >= 6
    assert any(np.bincount(each.tile).max() <= each.hub.max() for each in started_with_flows)


@pytest.mark.untraced
def test_the_simplex_method_alone_agrees(started_with_flows):
    """A start with flows leads to the same optimum as HiGHS finds without flows."""
    for seed in range(trials(3, 40)):
        instance = district(seed)
        by_simplex = solve_exact(instance, parameters=ExactParameters(ascent_steps=0))
        assert sts_compare.solve(instance).lower_bound == by_simplex.cost, seed
    assert started_with_flows


def test_tiles_stay_local_where_the_first_design_leaves_most_homes_out(started_with_flows):
    town = sts_models.generate(1000, 100, 1, family="district").replace(penalties=500)
    assert len(sts_compare.solve(town).design.left_out) > 900
    assert started_with_flows
    for made in started_with_flows:
        assert np.bincount(made.tile).max() < made.hub.max() / 2


def after_steps(instance, threads, steps, damping=1):
    with closing(Team(threads)) as team:
        node = Relaxation(build_network(instance, 0, Clock()), no_ascent(), team)
        node.use_all_arcs_and_no_flows()
        node.take_steps(steps, 1e5, damping=damping)
    return node.point


def test_threads_take_the_very_same_steps():
    """Each multiplies with a copy of its own, which must follow the others' shares."""
    instance = district(0, homes=500, cabinets=50)
    alone, *shared = (after_steps(instance, threads, 30) for threads in (1, 2, 3))
    for point in shared:
        assert np.array_equal(point.column_values(), alone.column_values())
        assert np.array_equal(point.row_duals(), alone.row_duals())


def test_damping_shortens_the_steps_of_the_dual_values():
    """From a point of zeros, the first step leaves the columns where they are."""
    full, damped = (after_steps(district(0), 1, 1, damping).row_duals() for damping in (1, 5))
    assert full.any() and damped == pytest.approx(full / 5)


@pytest.mark.parametrize(
    ("is_root", "new_cuts", "rounds"), [(True, 50, 17), (True, 0, 3), (False, 50, 3)]
)
def test_only_a_root_that_gains_cuts_waits_long_before_it_stands_still(is_root, new_cuts, rounds):
    history = History(is_root=is_root)
    while not len(history) or not history.stands_still():
        history.add(Round(80, 80, estimate=90, cutoff=100, new_cuts=new_cuts, is_changing=True))
    assert len(history) == rounds


def test_each_terminal_is_in_one_tile_with_its_cheapest_hub():
    network = build_network(district(1, homes=300, cabinets=40).replace(required=None), 0, Clock())
    made = tiles.local_tiles(network, neighbourhood(network), 70)
    assert sorted(made.sinks[made.sinks != tiles.NOBODY]) == list(np.flatnonzero(network.required))
    for tile, sinks in enumerate(made.sinks):
        homes = {network.tail[network.start[s]] if s > network.root else s for s in sinks if s >= 0}
        assert len(own := set(made.hub[made.tile == tile])) == 70 and homes <= own


def test_a_potential_with_few_levels_becomes_cuts_that_add_up_to_it():
    network = build_network(district(0), 0, Clock())
    sink = network.root + 5
    given = Potentials(np.full(5, sink), np.array([7, 3, 9, 20, 4]), np.array([8.0, 8, 5, 1, 1]))
    cuts, duals = level_sets.cuts_of(
        flows.new_flows(network, tiles.whole_tiles(network), given, 0.5), network.root
    )
    assert (np.diff(cuts.start).tolist(), duals.tolist()) == ([2, 3, 5], [3, 4, 1])
    summed = summed_cuts(cuts, duals)
    assert dict(zip(summed.hub, summed.value)) == dict(zip(given.hub, given.value))


@pytest.mark.untraced
def test_the_smaller_districts_have_their_listed_optima_and_hybrid_comes_near():
    optima = pd.read_csv(ROOT / "data" / "optima.csv").set_index("instance").optimum
    for recipe in SUITES["districts"][: trials(4, 6)]:
        instance = recipe.build()
        assert sts_compare.solve(instance).lower_bound == optima[recipe.name]
        assert sts_compare.solve(instance, "hybrid").cost <= 1.005 * optima[recipe.name]


@pytest.mark.untraced
def test_the_smallest_towns_with_ports_have_their_listed_optima():
    optima = pd.read_csv(ROOT / "data" / "optima.csv").set_index("instance").optimum
    for recipe, ports in zip(SUITES["districts"][10:12], (48, 24)):
        result = sts_compare.solve(recipe.build())
        assert result.instance.name == f"district-300x30-p{ports}"
        assert result.lower_bound == optima[recipe.name] > optima["district-300x30"]
        assert result.design.hub_loads.max() == ports


@pytest.mark.untraced
def test_the_suite_reaches_50_000_homes_each_within_reach_of_a_cabinet():
    with_cabinets, shared = (recipe.build() for recipe in SUITES["districts"][8:10])
    assert repr(with_cabinets).startswith(
        "Instance('district-50000x5000', 50000 targets × 5000 hubs"
    )
    assert with_cabinets.access_links.per_row().min() > 0
    assert shared.junctions[shared.access_links.entries().hub].all()

"""A test for each rule of tabu search, most of them on the compiled search as it runs."""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import sts_compare
from helpers import cost_of, hubs_of, landscape_of, random_instance, trials
from heuristics import TabuParameters, tabu_search
from heuristics.neighbourhood.service import NO_HUB
from heuristics.tabu import search as tabu
from heuristics.tabu.selection import select
from heuristics.tabu.shortlist import Shortlist
from sts_models import InputError, evaluate, generate, suite

INSTANCE = generate(40, 30, 2, (0, 150), 2)


class Iteration(NamedTuple):
    number: int
    before: tuple
    after: tuple
    links: list  # of the estimated tree, before
    old: object  # the progress record before, and after
    new: object
    tabu_before: np.ndarray
    tabu_after: np.ndarray
    frequency: np.ndarray  # before
    choices: list  # (score, change, opened, closed)
    single_changes: np.ndarray
    queue: tuple
    elite: tuple  # before

    @property
    def opened(self):
        return sorted(set(self.after) - set(self.before))

    @property
    def closed(self):
        return sorted(set(self.before) - set(self.after))

    @property
    def lists_swaps(self):
        return all(NO_HUB not in choice[2:] for choice in self.choices)


def watch(iterations, instance=INSTANCE, **settings):
    run = tabu.begin(landscape_of(instance), TabuParameters(**settings), seed=1)
    memory, log = run.memory, []
    for number in range(1, iterations + 1):
        before, old = hubs_of(run.service.is_open), memory.now.copy()
        links = run.sketch.ends[: run.sketch.links[0]].tolist()
        tabu_before, frequency = memory.tabu_until.copy(), memory.frequency.copy()
        elite = tuple(part.copy() for part in memory.elite)
        tabu.advance(*run, number)
        choices = [choice for choice in zip(*run.around.choices) if choice[0] < np.inf]
        log.append(
            Iteration(
                *(number, before, hubs_of(run.service.is_open), links, old, memory.now.copy()),
                *(tabu_before, memory.tabu_until.copy(), frequency, choices),
                *(run.around.change.copy(), tuple(part.copy() for part in memory.queue), elite),
            )
        )
    return log


@pytest.fixture(scope="module")
def log():
    """Up to the first elite recovery."""
    return watch(1199)


def estimate(step, opened, closed):
    """The change in cost by the stated rule, on networkx."""
    backbone, tree, change = INSTANCE.backbone_costs, nx.Graph(step.links), 0
    if opened != NO_HUB:
        nearest = min(step.before, key=lambda hub: backbone[opened, hub])
        tree.add_edge(opened, nearest)
        change += backbone[opened, nearest]
    if closed != NO_HUB:
        around = list(tree[closed])
        change += evaluate(INSTANCE, around).backbone_cost - backbone[closed, around].sum()
    old = evaluate(INSTANCE, step.before)
    new = evaluate(INSTANCE, {*step.before, opened} - {closed, NO_HUB})
    return change + new.hub_cost + new.access_cost - old.hub_cost - old.access_cost


def test_start_is_each_target_s_cheapest_hub(log):
    assert set(log[0].before) == set(INSTANCE.access_costs.argmin(axis=1))
    assert log[0].old.cost == cost_of(INSTANCE, log[0].before)


def test_moves_are_estimated_by_the_stated_rule(log):
    for step in log[::5]:
        for _, change, opened, closed in step.choices:
            assert change == estimate(step, opened, closed)


def test_correction_after_three_moves_not_counting_leaves_and_on_each_new_best(log):
    count, seen = 0, set()
    for step in log:
        closes_leaf = not step.opened and nx.Graph(step.links).degree[step.closed[0]] == 1
        count += not closes_leaf
        is_new_best = step.new.best_cost == step.new.cost < step.old.best_cost
        if count == 3 or is_new_best:
            assert step.new.cost == cost_of(INSTANCE, step.after)
            seen.add("best" if count < 3 else "due")
            count = 0
        elif step.new.cost > cost_of(INSTANCE, step.after):
            seen.add("error")
        seen.add("leaf" if closes_leaf else "other")
        assert step.new.uncorrected_moves == count
    assert seen == {"best", "due", "error", "leaf", "other"}


def test_the_queue_of_20_is_corrected_every_200_iterations():
    def errors(step):
        designs, costs, _ = step.queue
        assert len(costs) == 20
        return sum(cost != cost_of(INSTANCE, hubs_of(row)) for row, cost in zip(designs, costs))

    log = watch(200, correction_moves=1000)
    assert errors(log[198]) > 0 == errors(log[199])


def test_tenures(log):
    """Each kind of move draws all the tenures in the chapter's range, and no other."""
    tenures = defaultdict(set)
    for step in log:
        kind = "swap" if step.opened and step.closed else "add" if step.opened else "drop"
        tenures[kind] |= {step.tabu_after[hub] - step.number for hub in step.opened + step.closed}
    assert tenures == {"add": {1, 2, 3}, "drop": {2, 3, 4, 5}, "swap": {1, 2, 3}}


def test_a_tabu_move_is_listed_only_if_it_gives_a_new_best():
    aspirations = 0
    long = {
        f"{move}_tenure_{end}": 12 for move in ("add", "drop", "swap") for end in ("min", "max")
    }
    for step in watch(300, **long):
        for _, change, *hubs in step.choices:
            if any(step.tabu_before[hub] >= step.number for hub in hubs if hub != NO_HUB):
                assert step.old.cost + change < step.old.best_cost
                aspirations += 1
    assert aspirations > 0


def test_swaps_run_every_7th_iteration_and_5_times_after_200_fruitless(log):
    bursts = 0
    for step in log:
        fruitless = step.number - 1 - step.old.last_best
        in_burst = fruitless >= 200 and fruitless % 200 < 5
        assert step.lists_swaps == (step.number % 7 == 0 or in_burst)
        bursts += in_burst
    assert bursts >= 10


def test_swaps_pair_the_best_drops_with_the_best_adds():
    swaps = [step for step in watch(100, swap_candidates=3) if step.lists_swaps]
    assert len(swaps) > 10 and TabuParameters().swap_candidates == 10
    for step in swaps:
        order = np.argsort(step.single_changes, kind="stable").tolist()
        drops = [hub for hub in order if hub in step.before][:3]
        adds = [hub for hub in order if hub not in step.before][:3]
        assert all(opened in adds and closed in drops for *_, opened, closed in step.choices)


def assert_penalties(log, scale):
    for step in log:
        for score, change, opened, closed in step.choices:
            made = sum(step.frequency[k, hub] for k, hub in enumerate((opened, closed)) if hub >= 0)
            weight = (150 if step.lists_swaps else 300) * (step.number >= 500) * scale(step)
            assert score - change == pytest.approx(weight * made / max(1, step.frequency.max()))
    assert log[-1].frequency.sum() == sum(len(step.opened + step.closed) for step in log[:-1])


def test_frequency_penalties_from_iteration_500(log):
    assert_penalties(log, lambda step: 1)


def test_penalties_can_be_scaled_to_the_instance():
    assert_penalties(watch(520, scale_penalties=True), lambda step: step.old.best_cost / 40 / 120)


def test_the_move_is_drawn_from_the_ten_best(log):
    places = set()
    for step in log:
        assert len(step.choices) <= 10 and step.choices == sorted(step.choices, key=lambda c: c[0])
        move = ((step.opened or [NO_HUB])[0], (step.closed or [NO_HUB])[0])
        places.add([choice[2:] for choice in step.choices].index(move))
    assert places == set(range(10))


@pytest.mark.untraced
def test_selection_probabilities():
    """The second move is taken as often as the formula says, and a new best always."""

    def picks(changes):
        choices, random = Shortlist(changes, changes, None, None), np.random.default_rng(0)
        draws = [select(choices, 100, 100, TabuParameters(), random) for _ in range(20_000)]
        return np.bincount(draws) / len(draws)

    first, second = 0.3 ** (1.1 - 0.15), 0.3 ** (1.5 - 0.15)
    assert picks(np.array([10.0, 50.0]))[1] == pytest.approx((1 - first) * second, abs=0.008)
    assert picks(np.array([-1.0, 50.0])).tolist() == [1]


def test_40_elite_designs_are_recovered_worst_first_from_iteration_1200():
    jumps = []
    for step in watch(2500)[1100:]:
        if step.number >= 1200 and step.number % 30 == 0 and step.number < 2400:
            designs, costs, waiting = step.elite
            worst = hubs_of(designs[np.where(waiting, costs, -1).argmax()])
            assert len(costs) == 40 and len(set(worst) ^ set(step.after)) <= 2
            assert np.count_nonzero(step.tabu_after) <= 2
            jumps.append(worst)
        else:
            assert len(step.opened) <= 1 >= len(step.closed)
            assert np.count_nonzero(step.tabu_after) >= np.count_nonzero(step.tabu_before)
    assert len(jumps) == 40 and len(set(jumps)) > 30


def test_iteration_limit(monkeypatch):
    """The chapter's formula gives the limit, and a run stops exactly there."""
    assert [TabuParameters().iteration_limit(n) for n in (10, 100, 300)] == [1500, 5000, 20000]
    runs, begin = [], tabu.begin
    monkeypatch.setattr(tabu, "begin", lambda *args: runs.append(begin(*args)) or runs[0])
    tabu_search(INSTANCE)
    assert runs[0].memory.now.iteration == 1500


@pytest.mark.parametrize(
    "settings",
    [{"iterations": -1}, {"iterations": 1.5}, {"scale_penalties": 1}, {"add_tenure_min": 9}],
)
def test_parameters_check_themselves(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        TabuParameters(**settings)


@pytest.mark.parametrize("kind", ["metric", "non-metric", "tied", "zeros", "one target"])
@pytest.mark.untraced
def test_exact_moves_list_the_best_moves_at_their_true_prices(kind):
    """Without tabus and penalties, the shortlist is that of all moves, priced by networkx."""
    free = {f"{move}_tenure_{end}": 0 for move in ("add", "drop", "swap") for end in ("min", "max")}
    swaps = 0
    for seed in range(3):
        instance = random_instance(kind, seed, most_hubs=12)
        for step in watch(30, instance, exact_moves=True, swap_interval=3, **free):

            def change(opened, closed, before=step.before, instance=instance):
                after = sorted({*before, opened} - {closed, NO_HUB})
                return cost_of(instance, after) - cost_of(instance, before)

            shut = [hub for hub in range(instance.num_hubs) if hub not in step.before]
            moves = [(a, b) for a in shut for b in step.before] if step.number % 3 == 0 else []
            swaps += len(moves)
            moves = moves or [(a, NO_HUB) for a in shut] + [(NO_HUB, b) for b in step.before]
            expected = sorted(each for move in moves if (each := change(*move)) < np.inf)
            assert [choice[1] for choice in step.choices] == expected[:10]
            assert all(choice[1] == change(*choice[2:]) for choice in step.choices)
            assert step.new.cost == cost_of(instance, step.after)
    assert swaps > 50


def test_exact_moves_bring_their_own_defaults_but_keep_what_is_given():
    typed = TabuParameters().updated({"exact_moves": "true"})
    assert typed == TabuParameters(exact_moves=True)
    assert (typed.swap_candidates, typed.scale_penalties) == (100, True)
    assert typed.updated({"exact_moves": False}) == TabuParameters()
    given = {"exact_moves": True, "swap_candidates": 10}
    assert TabuParameters(**given) == TabuParameters().updated(given)
    assert TabuParameters(**given).swap_candidates == 10


def test_the_default_keeps_its_released_results():
    instance = suite("literature")[0]
    assert [tabu_search(instance, seed).cost for seed in (0, 1)] == [6077, 6084]


def test_exact_moves_have_a_mean_gap_of_a_thousandth_at_most_on_literature():
    gaps = []
    for instance in suite("literature")[: trials(2, 24)]:
        found = tabu_search(instance, parameters=TabuParameters(exact_moves=True))
        gaps.append(found.cost / sts_compare.solve(instance).lower_bound - 1)
    assert np.mean(gaps) <= 0.001

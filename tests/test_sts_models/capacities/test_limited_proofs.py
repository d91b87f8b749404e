"""Proof files under capacities and `max_hubs`. Brute force is the judge."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from proof_cases import ROUTES, lines_of, save, stand_alone, tamper

import sts_compare
import sts_models
from helpers import trials
from heuristics import HybridGuide
from limited_cases import (
    fixed_cost,
    hub_sets,
    least_access,
    limited_instance,
    limited_optimum,
    limited_town,
    true_cost,
    with_ports,
)
from sts_models import InputError, check_proof
from sts_models.exact import solve_exact
from sts_models.problem.assignment.fitting import has_equal_loads

BATCH = 100
BATCHES = range(trials(2, 50))
EXPECTED_IN_PROOFS = ("prices", "toll", "cuts", "crowds", "branch", "unequal")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "proof"


def nth_instance(number):
    return (with_ports, limited_instance, with_ports, limited_town)[number % 4](number)


def prove(number, instance, file):
    """Each route, mostly without a guide, so that the search has to find the optimum itself."""
    file.unlink(missing_ok=True)
    guide = HybridGuide() if number % 5 == 0 else None
    return solve_exact(instance, parameters=ROUTES[number % 3], guide=guide, proof=file)


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.untraced
def test_exact_agrees_with_brute_force_and_the_checker_accepts_each_proof(batch, file):
    seen = Counter()
    for number in range(batch * BATCH, (batch + 1) * BATCH):
        instance = nth_instance(number)
        optimum = limited_optimum(instance)
        with_file = prove(number, instance, file)
        for result in (with_file, solve_exact(instance, parameters=ROUTES[number % 3])):
            assert result.status == ("optimal" if optimum < math.inf else "infeasible"), number
            if optimum < math.inf:
                assert result.cost == pytest.approx(optimum) == true_cost(result.design), number
        assert file.exists() == ("no proof file" not in with_file.message), number
        if not file.exists():
            assert not has_equal_loads(instance), number
            continue
        verdict = check_proof(instance, file)
        assert verdict.holds, (number, verdict.message)
        assert verdict.cost == pytest.approx(optimum, rel=1e-14), number
        assert optimum * (1 - 2e-8) <= verdict.lower_bound <= optimum * (1 + 1e-15), number
        seen.update(name for line in lines_of(file) for name in (*line, line.get("step")))
        seen["unequal"] += not has_equal_loads(instance)
    assert all(seen[name] for name in EXPECTED_IN_PROOFS), seen


def loosened(instance, draw):
    if instance.max_hubs and draw.random() < 0.5:
        return instance.replace(max_hubs=instance.max_hubs + 1)
    if instance.capacities is None:
        return instance.replace(max_hubs=None)
    return instance.replace(capacities=instance.capacities + draw.choice([1, 3, 100]))


def next_best_design(instance, optimum):
    """The most believable lie."""
    costs = {
        hubs: fixed + least_access(instance, hubs)
        for hubs in hub_sets(instance)
        if (fixed := fixed_cost(instance, hubs)) < math.inf
    }
    worse = [hubs for hubs, cost in costs.items() if optimum * (1 + 1e-9) < cost < math.inf]
    try:
        design = sts_models.evaluate(instance, set(min(worse, key=costs.get)))
    except ValueError:  # there is none, or the quick rule cannot fit it
        return {}
    return {"design": design.hubs, "assignment": design.assignment, "bound": design.cost}


@pytest.mark.untraced
def test_no_false_claim_is_accepted(file):
    """Proofs are spoilt, claim too much, or are shown with an instance that has looser limits."""
    outcomes = Counter()
    for number in range(trials(40, 1000)):
        original, draw = nth_instance(number), random.Random(number)
        prove(number, original, file)
        if not file.exists():
            continue
        text = file.read_text("utf-8")
        looser = loosened(original, draw)
        optima = {each: limited_optimum(each) for each in (original, looser)}
        lie = next_best_design(original, optima[original])
        for trial in range(20):
            file.write_text(text, "utf-8")
            instance, lines = looser if trial % 5 == 0 else original, lines_of(file)
            lines[0] |= lie if trial % 5 > 2 else {}
            for _ in range(draw.randint(0, 3)):
                tamper(lines, draw)
            save(file, lines)
            try:
                verdict = check_proof(instance, file)
            except InputError:
                outcomes["malformed"] += 1
                continue
            outcomes["accepted" if verdict.holds else "refused"] += 1
            optimum = optima[instance] * (1 + 1e-15)
            assert not verdict.holds or verdict.lower_bound <= optimum <= verdict.cost * (1 + 2e-15)
    assert min(outcomes[kind] for kind in ("malformed", "accepted", "refused")) >= 50, outcomes


def test_a_design_that_breaks_a_limit_proves_nothing(file):
    free = sts_models.generate(12, 6, 1)
    best = solve_exact(free, proof=file)
    assert check_proof(free.replace(capacities=12, max_hubs=6), file).holds
    fullest = best.design.hub_loads.max()
    for limits in ({"capacities": fullest - 1}, {"max_hubs": len(best.design.hubs) - 1}):
        assert "make no design" in check_proof(free.replace(**limits), file).message


def test_the_stand_alone_checker_proves_a_town_with_ports(file, tmp_path):
    town = sts_models.generate(120, 12, 5, family="district").replace(capacities=16, max_hubs=9)
    sts_models.write(town, tmp_path / "town.json")
    result = sts_compare.solve(town, proof=file)
    assert result.cost == sts_compare.solve(town, "mip").cost
    done = stand_alone(tmp_path / "town.json", file)
    assert (done.returncode, done.stdout) == (0, f"proven: the optimum is {result.cost:.0f}\n")


@pytest.mark.parametrize("rounds", [0, 2, 12])
def test_a_stopped_run_proves_its_bound(rounds, file, monkeypatch):
    town, seen = sts_models.generate(300, 30, 9400, family="district").replace(capacities=24), []
    remaining = property(lambda _: 99.0 * (len(seen) < rounds))
    monkeypatch.setattr(sts_models.support.clock.Clock, "remaining", remaining)
    result = solve_exact(town, on_progress=seen.append, proof=file)
    verdict = check_proof(town, file)
    assert (result.status, verdict.holds) == ("feasible", True)
    assert (verdict.cost, verdict.lower_bound) == (result.cost, result.lower_bound)


def test_where_only_the_packing_proves_the_optimum_the_result_says_why_there_is_no_file(file):
    """Split loads would fit into the two cheap hubs."""
    instance = sts_models.Instance(
        hub_costs=[1, 1, 50],
        access_costs=np.ones((4, 3)),
        backbone_costs=np.zeros((3, 3)),
        loads=[4, 4, 4, 1],
        capacities=7,
    )
    result = solve_exact(instance, proof=file)
    assert (result.status, result.cost, file.exists()) == ("optimal", 56, False)
    assert "no proof file was written: the proof rests on how unequal loads" in result.message
    solve_exact(instance.without_limits(), proof=file)
    assert solve_exact(instance, proof=file).message.endswith("is from an earlier run")


@pytest.mark.parametrize("field", ['"required": [false, true]', '"capacity": [null, 1]'])
def test_the_checker_refuses_a_junction_that_our_reader_would(field, file, tmp_path):
    (tmp_path / "i.json").write_text(
        '{"format": "sts-instance", "version": 3, "max_hubs": 1, "targets": {"id": ["t"]},'
        f'"hubs": {{"id": ["h", "j"], "cost": [1, 0], "junction": [false, true], {field}}},'
        '"access_costs": [[1, null]], "backbone_costs": [[0, 1], [1, 0]]}'
    )
    done = stand_alone(tmp_path / "i.json", file)
    assert done.returncode == 2 and "no junction required, or limited" in done.stderr

"""The checker accepts what `exact` writes, and never a false claim. Brute force is the judge."""

import ast
import csv
import json
import math
import random
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from proof_cases import CHECKER, ROUTES, lines_of, save, stand_alone, tamper

import sts_compare
import sts_models
from helpers import EXAMPLE, KINDS, all_designs, random_instance, trials
from sts_models import InputError, check_proof
from sts_models.exact import solve_exact
from sts_models.exact.branching import node_bound
from sts_models.proofs import check_proof as checker


@pytest.fixture
def file(tmp_path):
    return tmp_path / "proof"


def nth_instance(number):
    kind = "set cover" if number % 4 == 0 else KINDS[number % len(KINDS)]
    return random_instance(kind, number, most_hubs=8)


@pytest.mark.untraced
def test_proofs_hold_and_give_the_optimum_of_brute_force(file):
    steps = Counter()
    for number in range(trials(170, 2000)):
        instance = nth_instance(number)
        solve_exact(instance, parameters=ROUTES[number % 3], proof=file)
        verdict, optimum = (
            check_proof(instance, file),
            min(all_designs(instance).values(), default=math.inf),
        )
        assert verdict.holds, (number, verdict.message)
        assert verdict.cost == pytest.approx(optimum, rel=1e-14)
        assert optimum * (1 - 2e-8) <= verdict.lower_bound <= optimum
        assert verdict.lower_bound == optimum or not instance.cost_unit
        steps.update(line.get("step") for line in lines_of(file))
    kinds = ("reduce", "branch", "bound", "evaluate", "simple", "infeasible")
    assert all(steps[kind] > 0 for kind in kinds), steps


def test_a_bound_that_sits_on_the_cutoff_does_not_stall_the_search():
    instance, rounds = random_instance("tied", 1686, most_hubs=8), []
    result = solve_exact(instance, time_limit=20, on_progress=rounds.append)
    assert (result.status, result.cost) == ("optimal", min(all_designs(instance).values()))
    assert len(rounds) < 100


def cheaper(instance, draw):
    name = draw.choice(["hub_costs", "access_costs", "backbone_costs"])
    costs = getattr(instance, name).copy()
    for _ in range(draw.randint(1, 4)):
        place = tuple(draw.randrange(size) for size in costs.shape)
        costs[place] = min(costs[place], 500) * draw.choice([0, 0.5, 0.999])
    return instance.replace(**{name: np.minimum(costs, costs.T) if name[0] == "b" else costs})


@pytest.mark.untraced
def test_no_false_claim_is_accepted(file):
    outcomes, each = Counter(), 25
    for number in range(trials(1000, 10_000) // each):
        original, draw = nth_instance(number), random.Random(number)
        file.unlink(missing_ok=True)  # what was tampered with may be no proof any more
        solve_exact(original, parameters=ROUTES[number % 3], proof=file)
        text, designs = file.read_text("utf-8"), all_designs(original)
        for trial in range(each):
            instance, lines = original, [json.loads(line) for line in text.splitlines()]
            optimum = min(designs.values(), default=math.inf)
            if trial % 5 == 0:
                optimum = min(
                    all_designs(instance := cheaper(original, draw)).values(), default=math.inf
                )
            elif worse := [hubs for hubs in designs if designs[hubs] > optimum * (1 + 1e-9)]:
                hubs = min(worse, key=designs.get)  # the most believable lie
                lines[0] |= {"design": hubs, "bound": designs[hubs]} if trial % 5 > 1 else {}
            for _ in range(draw.randint(0, 3)):
                tamper(lines, draw)
            save(file, lines)
            try:
                verdict = check_proof(instance, file)
            except InputError:
                outcomes["malformed"] += 1
                continue
            outcomes["accepted" if verdict.holds else "refused"] += 1
            assert not verdict.holds or verdict.lower_bound <= optimum * (
                1 + 1e-15
            ) <= verdict.cost * (1 + 2e-15)
    assert min(outcomes[kind] for kind in ("malformed", "accepted", "refused")) >= 50, outcomes


def test_a_wrong_reduction_in_the_solver_is_caught_by_the_checker_alone(file, monkeypatch):
    """The planted fault leaves arcs a twentieth of their room."""
    honest = node_bound.surviving_arcs

    def too_eager(network, dual, cutoff, most):
        return honest(network, dual, dual.lower_bound + (cutoff - dual.lower_bound) / 20, most)

    monkeypatch.setattr(node_bound, "surviving_arcs", too_eager)
    wrong = 0
    for seed in range(40):
        instance = random_instance("set cover", seed, most_hubs=8)
        result = solve_exact(instance, proof=file)
        if result.cost > min(all_designs(instance).values()):
            wrong += 1
            assert result.status == "optimal" and not check_proof(instance, file).holds
    assert wrong >= 1


@pytest.mark.parametrize("rounds", [0, 1, 3, 30])
@pytest.mark.parametrize("scale", [1, 0.37])
def test_a_stopped_run_proves_its_bound(rounds, scale, file, monkeypatch):
    instance, seen = (
        sts_models.generate(40, 50, 3, family="non-metric", backbone_rate=4 * scale),
        [],
    )
    monkeypatch.setattr(
        sts_models.support.clock.Clock, "remaining", property(lambda _: 9.0 * (len(seen) < rounds))
    )
    result = solve_exact(instance, on_progress=seen.append, proof=file)
    verdict = check_proof(instance, file)
    assert verdict.holds and verdict.cost == pytest.approx(result.cost)
    assert verdict.lower_bound == pytest.approx(result.lower_bound, rel=2e-8)
    assert rounds > 3 or (result.status == "feasible" and "none costs less than" in verdict.message)


@pytest.mark.parametrize("seed", range(3))
def test_totals_near_1e14_need_no_enumeration(seed, file):
    base, steps = sts_models.generate(13, 9, seed, (0, 100)), []
    instance = base.replace(access_costs=base.access_costs + 8e12)
    result = solve_exact(instance, on_progress=steps.append, proof=file)
    assert result.lower_bound == min(all_designs(base).values()) + 13 * 8e12
    assert check_proof(instance, file).lower_bound == result.cost and len(steps) < 30


@pytest.mark.parametrize("rounding", ["none", "nearest", "up"])
def test_the_stand_alone_checker_computes_the_same_costs(rounding, file, tmp_path):
    on_globe = sts_models.read(EXAMPLE, access_rate=40.5, backbone_rate=60, rounding=rounding)
    by_road = on_globe.replace(backbone_distances=np.round(1.3 * on_globe.lengths("backbone"), 1))
    plane = sts_models.generate(30, 20, 1, backbone_rate=1.5).replace(rounding=rounding)
    for instance in (on_globe, by_road, sts_models.what_if(plane, close="h3", open="h4")):
        sts_models.write(instance, tmp_path / "i.json")
        costs = checker.read_instance(str(tmp_path / "i.json"))
        for kind in ("access", "backbone"):
            rows = enumerate(getattr(costs, kind))
            listed = sorted((row, hub, cost) for row, links in rows for cost, hub in links)
            expected = np.transpose(instance.links(kind).entries())
            np.testing.assert_allclose(listed, expected, rtol=1e-14)
        sts_compare.solve(instance, proof=file)
        done = stand_alone(tmp_path / "i.json", file)
        assert (done.returncode, done.stdout[:22]) == (0, "proven: the optimum is")


@pytest.mark.parametrize(("offer", "root", "bound"), [(3, 1, 13), (6, -5, 16)])
def test_the_bounds_of_the_manual_s_four_hubs(offer, root, bound):
    costs = checker.read_instance(EXAMPLE.with_name("four_hubs.json"))
    near_hubs = {6: [0, 1, 3], 7: [1, 2, 3], 8: [0, 2, 3]}
    potentials = [[target, hubs, [offer] * 3] for target, hubs in near_hubs.items()]
    step = {"root": root, "potentials": potentials}
    node = checker.first_node(costs, 0)
    assert checker.Lagrangian(checker.Limits(costs, 1), 0, *node, step).bound == bound


def test_the_checker_is_short_and_needs_only_the_standard_library():
    """Its length is counted in syntax, not in lines, so that nothing is gained by cramming."""
    nodes = list(ast.walk(ast.parse(CHECKER.read_text("utf-8"))))
    modules = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    modules |= {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
    assert {name.partition(".")[0] for name in modules} <= sys.stdlib_module_names
    assert len(nodes) <= 8900


@pytest.mark.parametrize(
    ("damage", "status", "words"),
    [
        (lambda text: text, 0, "proven: the optimum is 7173"),
        (lambda text: "\ufeff" + text.replace("\n", "\r\n\r\n"), 0, "proven"),
        (lambda text: text.replace('"bound":7173', '"bound":7174'), 1, "line 2, "),
        (lambda text: text.replace('"hubs":20', '"hubs":21'), 1, "another size"),
        (lambda text: text[:-40], 2, "cut short"),
        (lambda text: text[: text.rindex("{")], 2, "cut short"),
        (lambda text: text + '{"step":"evaluate"}', 2, "the end of the file"),
        (lambda text: text.replace('"version":1', '"version":3'), 2, "version 1 or 2"),
        (lambda text: text.replace('"bound":7173', '"bound":NaN'), 2, "a number"),
        (lambda text: text.replace('"shift":', '"shift":99999999'), 2, "a shift"),
        (lambda text: text.replace('"shift":', '"shift":' + "9" * 9999), 2, "line 2"),
        (lambda text: "[" * 100_000, 2, "line 1"),
        (lambda text: "", 2, "cut short"),
    ],
    ids=range(13),
)
def test_exit_statuses(damage, status, words, sts):
    """The command and the stand-alone checker end alike on the same proof file."""
    sts_models.write(sts_models.suite("small")[2], "i.json")
    assert sts("solve", "i.json", "--proof", "p").status == 0
    Path("p").write_text(damage(Path("p").read_text("utf-8")), "utf-8")
    ours, alone = sts("check-proof", "i.json", "p"), stand_alone("i.json", "p")
    assert ours.status == alone.returncode == status
    assert words in ours.out + ours.err and words in alone.stdout + alone.stderr


def test_an_oversized_proof_is_refused_unread(file):
    with open(file, "wb") as sparse:
        sparse.truncate(checker.MOST_BYTES + 1)
    with pytest.raises(InputError, match="at most 2,147,483,648 bytes"):
        check_proof(sts_models.generate(2, 2, 0), file)


def test_published_optima_are_proven(shared, file):
    with open(shared / "public" / "optima.csv", encoding="utf-8") as listed:
        rows = list(csv.DictReader(listed))
    slow = trials(("capa", "Kcapmo"), ())
    rows = [row for row in rows if not any(name in row["file"] for name in slow)]
    for row in rows:
        sts_compare.solve(instance := sts_models.read(shared / "public" / row["file"]), proof=file)
        assert check_proof(instance, file).lower_bound == pytest.approx(
            float(row["published_optimum"]), rel=1e-6
        )
    assert len(rows) >= trials(7, 9)

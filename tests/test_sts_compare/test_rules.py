"""`--rules`: the model with the rules is the reference, and each design is held against it."""

import json
import math
import re
from itertools import product
from pathlib import Path

import pyomo.environ as pyo
import pytest

import sts_compare
import sts_models
from helpers import all_designs
from sts_models import InvalidDesignError, Submission, evaluate

INSTANCE = sts_models.generate(6, 4, 0)
DESIGNS = all_designs(INSTANCE)
BEST_SINGLE = min(cost for hubs, cost in DESIGNS.items() if len(hubs) == 1)
FITTING = ((0, 2, 3), (0, 0, 2, 2, 3, 3))  # two targets a hub
RULES = """
import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from sts_models.exact import build_model

def load(m, j): return sum(m.serve[i, j] for i in m.targets)
def few(m, most=1):
    m.few_hubs = pyo.Constraint(expr=sum(m.open.values()) <= most)
def ports(m):
    m.ports = pyo.Constraint(m.hubs, rule=lambda m, j: load(m, j) <= 2)
def cards(m):
    m.cards = pyo.Var(m.hubs, domain=pyo.NonNegativeIntegers)
    m.enough = pyo.Constraint(m.hubs, rule=lambda m, j: load(m, j) <= 2 * m.cards[j])
    m.stock = pyo.Constraint(expr=sum(m.cards.values()) <= 3)
    m.cost.expr += 100 * sum(m.cards.values()) - 10_000
def either(m):
    m.either = Disjunction(expr=[[m.open[2] == 0], [load(m, 2) <= 2]])
def office(m): return build_model(m.instance, root=1)
def loose(m): return pyo.Constraint(expr=m.open[0] == 1)
def broken(m): m.x = pyo.Constraint(expr=m.opne[0] == 1)
def forgetful(m): office(m)
def shifted(m):
    m.total = pyo.Var()
    m.at_least = pyo.Constraint(expr=m.total >= m.cost.expr + 1e12)
    m.cost.expr = m.total
def bounty(m): m.cost.expr -= 600 * sum(m.serve.values())
"""
METHODS = f"""
import sts_models
def linked(instance, seed, limit): return sts_models.evaluate(instance, *{FITTING})
def singles(instance, seed, limit): yield from ([hub] for hub in range(4))
def pair(instance, seed, limit): return [0, 2]
"""


@pytest.fixture(autouse=True)
def files(empty_folder):
    sts_models.write(INSTANCE, "i.json")
    Path("rules.py").write_text(RULES, encoding="utf-8")
    Path("mine.py").write_text(METHODS, encoding="utf-8")


def with_cards(hubs, assignment):
    cards = sum(math.ceil(assignment.count(hub) / 2) for hub in hubs)
    access = sum(INSTANCE.access_costs[pair] for pair in enumerate(assignment))
    rest = DESIGNS[hubs] - INSTANCE.access_costs[:, hubs].min(axis=1).sum()
    return rest + access + 100 * cards - 10_000 if cards <= 3 else math.inf


def test_a_design_that_breaks_a_rule_fails_with_its_name(sts):
    methods = "ts,exact,mine.py:singles,mine.py:pair"
    status, out, _ = sts(
        "compare", "i.json", "--methods", methods, "--rules", "rules.py:few", "--out", "r"
    )
    table = sts_compare.load_results("r").set_index("method")
    assert table["status"].tolist() == ["optimal", "failed", "failed", "feasible", "failed"]
    assert table.loc[["mip", "mine.py:singles"], "cost"].tolist() == [BEST_SINGLE] * 2
    assert table.loc["mine.py:singles", "gap_percent"] == 0 and table["objective"].isna().all()
    assert "breaks the rule few_hubs: 2 should be at most 1" in table.loc["mine.py:pair", "message"]
    assert status == 1 and "Under the rules rules.py:few, the optimum is proven for 1" in out


def test_a_design_and_a_program_keep_their_own_links():
    Path("p").write_text("#!/bin/sh\necho '0 2 3 | 0 0 2 2 3 3'\n", encoding="utf-8")
    Path("p").chmod(0o755)
    methods = ["mine.py:linked", "program:./p"]
    table = sts_compare.compare(INSTANCE, methods, rules="rules.py:ports", out="r", jobs=2)
    cost = evaluate(INSTANCE, *FITTING).cost
    assert table["cost"].tolist() == [2465, cost, cost] and cost > DESIGNS[FITTING[0]]
    assert table["gap_percent"][1] == pytest.approx(100 * (cost - 2465) / 2465)
    assert sts_compare.write_report("r").read_text("utf-8").count("on 6x4-s0: ") == 4
    assert sts_compare.compare(INSTANCE, methods)["cost"].tolist()[1:] == [DESIGNS[FITTING[0]]] * 2


def test_further_variables_are_solved_for_and_gaps_are_of_the_objective():
    optimum = min(with_cards(h, a) for h in DESIGNS for a in product(h, repeat=6))
    methods = ["mine.py:linked", "mine.py:singles", "mip"]
    table = sts_compare.compare(INSTANCE, methods, time_limit=60, rules="rules.py:cards", out="r")
    values = [with_cards(*FITTING), BEST_SINGLE + 300 - 10_000, optimum]
    assert table["objective"].tolist() == values and table["proven"].all()
    assert table["gap_percent"].tolist() == pytest.approx(
        [100 * (v - optimum) / -optimum for v in values]
    )
    assert table["trace"][1][-1][1] == values[1]
    assert sts_compare.load_results("r")["objective"].tolist() == values
    assert "Gaps are of the rules&#39; objective" in Path("r/report.html").read_text("utf-8")


def test_an_objective_that_may_be_negative_gets_no_percentages(sts):
    sts_models.write(sts_models.generate(6, 4, 1), "j.json")
    methods = ("--methods", "a=mine.py:singles,b=mine.py:pair", "--out", "r")
    out = sts("compare", "i.json", "j.json", *methods, "--rules", "rules.py:bounty").out
    assert f"+{DESIGNS[0, 2] - min(DESIGNS.values()):.0f}" in out and " is ahead of " in out
    assert "On 2 instances the optimum is or may be 0 or less" in out
    assert not re.search(r"[\d.]+ % (cheaper|dearer)|mean gap is", out)
    table = sts_compare.load_results("r")
    assert sts_compare.compare_pairs(table)["mean_saving"].isna().all()
    assert sts_compare.summarise(table)["mean_gap"].isna().all()


@pytest.mark.untraced
def test_changed_rules_are_a_changed_experiment():
    def run(rules):
        before = len(list(Path("r").glob("runs/*")))
        table = sts_compare.compare(INSTANCE, "mine.py:singles", rules=rules, out="r")
        return table["lower_bound"][0], len(list(Path("r").glob("runs/*"))) > before

    assert [run("rules.py:few"), run("rules.py:few")] == [(BEST_SINGLE, True), (BEST_SINGLE, False)]
    assert run(None) == (2007, True)
    Path("rules.py").write_text(RULES.replace("most=1", "most=4"), encoding="utf-8")
    assert run("rules.py:few") == (2007, True)


def test_rules_as_a_function_in_python():
    def few(model):
        model.few_hubs = pyo.Constraint(expr=sum(model.open.values()) <= 1)

    result = sts_compare.solve(INSTANCE, rules=few)
    assert (result.method, result.status, result.cost) == ("mip", "optimal", BEST_SINGLE)
    assert sts_compare.solve(INSTANCE, "mine.py:singles", rules=few).cost == BEST_SINGLE
    with pytest.raises(sts_compare.MethodFailedError, match="breaks the rule few_hubs"):
        sts_compare.solve(INSTANCE, "hybrid", rules=few)
    (fault,) = sts_models.check(INSTANCE, Submission([0, 1], None, None, None), rules=few).faults
    assert fault == "breaks the rule few_hubs: 2 should be at most 1"


@pytest.mark.parametrize(
    ("rules", "cost"), [("ports", 2465), ("either", 2310), ("few:most=4", 2007)]
)
def test_solve_then_check(rules, cost, sts):
    """What `solve` finds under a rule, `check` calls optimal under it."""
    options = ("--rules", f"rules.py:{rules}")
    assert sts("solve", "i.json", *options, "-o", "d.json").status == 0
    assert json.loads(Path("d.json").read_bytes())["cost"] == cost
    assert "valid under the rules, and optimal" in sts("check", "i.json", "d.json", *options).out


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        ("ports", "ports[0]: 3 should be at most 2"),
        ("cards", "stock, whatever values the further variables take"),
        ("either", "either"),
        ("office", "root_is_open"),
    ],
)
def test_check_names_the_broken_rule(rules, fault, sts):
    sts_models.write_design(evaluate(INSTANCE, [0, 2], [0, 0, 0, 2, 2, 2]), "d.json")
    status, out, _ = sts("check", "i.json", "d.json", "--rules", f"rules.py:{rules}")
    assert status == 1 and f"breaks the rule {fault}" in out


def test_check_gives_the_gap_of_the_objective(sts):
    optimum = min(with_cards(h, a) for h in DESIGNS for a in product(h, repeat=6))
    sts_models.write_design(evaluate(INSTANCE, *FITTING), "d.json")
    out = sts("check", "i.json", "d.json", "--rules", "rules.py:cards").out
    assert f"objective {with_cards(*FITTING):.0f}\noptimum   {optimum:.0f} (proven)" in out
    assert f"gap       +{with_cards(*FITTING) - optimum:.0f}\n" in out  # as the optimum is below 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve i.json --rules rules.py", "as in rules.py:few_hubs"),
        ("solve i.json --rules rules.py:fwe", "did you mean 'few'"),
        ("solve i.json --rules rules.py:broken", "opne' (rules.py, line 20)"),
        ("compare i.json --rules rules.py:broken", "opne' (rules.py, line 20)"),
        ("solve i.json --rules rules.py:loose", "add each constraint to the model"),
        ("solve i.json --rules rules.py:few --rules rules.py:ports", "more than once"),
        ("solve i.json --rules rules.py:few --proof p", "knows no rules"),
        ("solve i.json --rules rules.py:few -o rules.py", "not overwritten"),
        ("compare i.json --rules rules.py:few --reference exact", "knows no rules"),
    ],
)
def test_mistakes_are_refused(arguments, cause, refused):
    assert cause in refused(*arguments.split())


def test_rules_that_change_nothing_get_a_warning(sts):
    assert (
        "the rules changed nothing" in sts("solve", "i.json", "--rules", "rules.py:forgetful").err
    )
    assert not sts("solve", "i.json", "--rules", "rules.py:office").err


def test_a_constant_inside_a_variable_keeps_no_design_from_being_judged():
    result = sts_compare.solve(INSTANCE, "mine.py:pair", rules="rules.py:shifted")
    assert result.objective == DESIGNS[0, 2] + 1e12


def test_a_file_in_utf_16_is_refused_with_the_remedy(refused):
    Path("rules.py").write_text(RULES, encoding="utf-16")
    assert "save it as UTF-8" in refused("solve", "i.json", "--rules", "rules.py:few")


@pytest.mark.parametrize(
    ("assignment", "backbone", "cause"),
    [
        ([0] * 5, None, "each of the 6 targets"),
        ([0] * 5 + [1], None, "'t5' has 1, which is no open hub"),
        (None, [(0, 2)], "split backbone"),
        (None, [(0, 2), (2, 3), (3, 0)], "closes a cycle"),
        (None, [(0, 2), (2, 1)], "no pair of open hubs"),
    ],
)
def test_evaluate_checks_the_links_that_it_is_given(assignment, backbone, cause):
    with pytest.raises(InvalidDesignError, match=cause):
        evaluate(INSTANCE, [0, 2, 3], assignment, backbone)


def test_evaluate_keeps_a_given_backbone():
    design = evaluate(INSTANCE, [0, 2, 3], backbone=[(3, 0), (2, 0)])
    assert design.backbone == ((0, 2), (0, 3))
    assert design.backbone_cost == INSTANCE.backbone_costs[0, 2:].sum()

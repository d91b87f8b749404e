"""What we assume of Pyomo and HiGHS."""

import subprocess
import sys

import numpy as np
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition as End

from helpers import all_designs, random_instance
from sts_models import Instance, generate
from sts_models.clock import Clock
from sts_models.exact import ExactParameters, solve_exact, solve_mip
from sts_models.exact.cut_model import CutModel
from sts_models.exact.flow_model import build_flow_model
from sts_models.exact.highs import ClockedHighs
from sts_models.exact.network import build_network


def test_mip_does_not_stop_at_the_default_gap():
    """Every design is within 1e-4 of the optimum here."""
    base = generate(25, 14, 3, (0, 100), 4)
    instance = base.replace(access_costs=base.access_costs + 2_000_000)
    result = solve_mip(instance)
    assert (result.status, result.cost) == ("optimal", solve_exact(base).cost + 50_000_000)


@pytest.mark.parametrize("end", [end for end in End if end != End.convergenceCriteriaSatisfied])
def test_no_other_end_status_makes_a_proof(end, monkeypatch):
    solve = ClockedHighs.solve

    def ends_badly(self):
        results = solve(self)
        results.termination_condition = end
        results.objective_bound = None if end == End.maxTimeLimit else 1e9
        return results

    monkeypatch.setattr(ClockedHighs, "solve", ends_badly)
    instance = random_instance("non-metric", 1, most_hubs=5)
    assert solve_mip(instance).status == "feasible"
    by_branching = solve_exact(instance, parameters=ExactParameters(ascent_steps=0))
    assert by_branching.lower_bound == min(all_designs(instance).values())


def test_wrong_prices_from_highs_cannot_spoil_a_proof(monkeypatch):
    solve = CutModel.solve

    def lies(self):
        point = solve(self)
        return point and point._replace(
            link_price=3 * point.link_price, cut_price=point.cut_price + 9
        )

    monkeypatch.setattr(CutModel, "solve", lies)
    instance = random_instance("non-metric", 2, most_hubs=6)
    result = solve_exact(instance, parameters=ExactParameters(ascent_steps=0))
    assert result.lower_bound == min(all_designs(instance).values())


def test_the_time_limit_allows_for_earlier_runs():
    """Uses Pyomo's private `_solver_model`, as the toolkit does."""
    clock = Clock(1000)
    model = CutModel(build_network(generate(30, 30, 1), 0), 1e4, clock)
    model.solve()
    highs = model._highs._highs
    spent = highs.getRunTime()
    model._highs._clock = type("Frozen", (), {"remaining": 5.0, "check": lambda _: None})()
    model.solve()
    assert spent > 0
    assert highs.getOptionValue("time_limit")[1] == pytest.approx(5 + spent, abs=1e-9)


def test_a_running_solve_can_be_interrupted(capfd):
    class StoppedByUser(Clock):
        expired, check = True, lambda _: None

    results = ClockedHighs(build_flow_model(generate(30, 30, 1)), StoppedByUser()).solve()
    assert results.termination_condition == End.unknown
    assert capfd.readouterr().out == ""


def test_highs_prints_nothing(capfd):
    solve_mip(generate(5, 5, 1))
    solve_exact(generate(9, 9, 1), parameters=ExactParameters(ascent_steps=0))
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("looks", [3, 40, 400, 1000])
def test_running_out_of_time_while_building_is_silent(looks, monkeypatch, caplog):
    countdown = iter(range(looks, 0, -1))
    monkeypatch.setattr(Clock, "remaining", property(lambda _: next(countdown, 0)))
    assert solve_mip(generate(20, 20, 1)).status == "feasible"
    assert caplog.text == ""


def test_after_the_program_used_highs_with_other_threads():
    program = """
import highspy, sts_models
from sts_models.exact import solve_mip
highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 3)
highs.minimize(highs.addVariable())
print(solve_mip(sts_models.generate(5, 5, 1)).status)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "optimal"


def test_a_free_backbone_stays_out_of_the_model():
    instance = Instance(hub_costs=[1, 2], access_costs=[[1, 2]], backbone_costs=np.zeros((2, 2)))
    assert len(build_flow_model(instance).link) == 0

"""What we assume of HiGHS, and what happens if it misbehaves."""

import subprocess
import sys

import numpy as np
import pytest

from helpers import all_designs, random_instance
from sts_models import Instance, generate
from sts_models.exact import ExactParameters, MipParameters, solve_exact, solve_mip
from sts_models.exact.highs import ClockedHighs, Status
from sts_models.exact.mip.formulation import textbook_model
from sts_models.support.clock import Clock

BOTH = [MipParameters(), MipParameters(cuts=False)]
BY_SIMPLEX = ExactParameters(ascent_steps=0)


@pytest.mark.parametrize("parameters", BOTH)
def test_mip_does_not_stop_at_the_default_gap(parameters):
    """Every design is within 1e-4 of the optimum here."""
    base = generate(25, 14, 3, (0, 100), 4)
    result = solve_mip(base.replace(access_costs=base.access_costs + 2_000_000), None, parameters)
    assert (result.status, result.cost) == ("optimal", solve_exact(base).cost + 50_000_000)


@pytest.mark.parametrize("end", ["kSolveError", "kUnknown", "kIterationLimit", "kModelError"])
def test_no_other_end_status_makes_a_proof(end, monkeypatch):
    """If HiGHS ends in a failure, `mip` claims no optimum, and `exact` proves it without HiGHS."""
    run = ClockedHighs.run
    monkeypatch.setattr(
        ClockedHighs, "run", lambda *a, **k: [run(*a, **k), getattr(Status, end)][1]
    )
    instance = random_instance("non-metric", 1, most_hubs=5)
    assert [solve_mip(instance, None, each).status for each in BOTH] == ["feasible"] * 2
    assert solve_exact(instance, parameters=BY_SIMPLEX).lower_bound == min(
        all_designs(instance).values()
    )


def test_wrong_dual_values_from_highs_cannot_spoil_a_proof(monkeypatch):
    solution = ClockedHighs.solution
    monkeypatch.setattr(
        ClockedHighs, "solution", lambda h: (solution(h)[0], 3 * solution(h)[1] + 9)
    )
    instance = random_instance("non-metric", 2, most_hubs=6)
    optimum = min(all_designs(instance).values())
    assert solve_exact(instance, parameters=BY_SIMPLEX).lower_bound == optimum
    assert solve_mip(instance).lower_bound == optimum


def test_the_time_limit_allows_for_earlier_runs():
    """HiGHS counts an LP's limit over all runs, so the time spent is added to the time left."""

    class Frozen(Clock):
        remaining = 5.0

    highs = ClockedHighs(Frozen())
    highs.add_columns(-np.ones(3), np.zeros(3), np.ones(3))
    assert highs.run() == Status.kOptimal
    spent = highs.highs.getRunTime()
    highs.run()
    assert spent > 0
    assert highs.highs.getOptionValue("time_limit")[1] == pytest.approx(5 + spent, abs=1e-9)


def test_a_running_solve_can_be_interrupted(monkeypatch):
    ends, run = [], ClockedHighs.run

    def stopped_by_user(highs, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Clock, "expired", True)
            patch.setattr(Clock, "check", lambda _: None)
            ends.append(run(highs, **options))
        return ends[-1]

    monkeypatch.setattr(ClockedHighs, "run", stopped_by_user)
    assert solve_mip(generate(30, 30, 1), None, BOTH[1]).status == "feasible"
    assert ends == [Status.kInterrupt]


def test_highs_prints_nothing(capfd):
    for parameters in BOTH:
        solve_mip(generate(5, 5, 1), None, parameters)
    solve_exact(generate(9, 9, 1), parameters=BY_SIMPLEX)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("parameters", BOTH)
@pytest.mark.parametrize("looks", [1, 3, 20, 40, 70, 90])
def test_running_out_of_time_while_building_is_silent(looks, parameters, monkeypatch, caplog):
    countdown = iter(range(looks, 0, -1))
    monkeypatch.setattr(Clock, "remaining", property(lambda _: next(countdown, 0)))
    assert solve_mip(generate(20, 20, 1), None, parameters).status == "feasible"
    assert [record for record in caplog.records if record.name.startswith("pyomo")] == []


def test_after_the_program_used_highs_with_other_threads(cold_python):
    """`mip` still runs if the user's program has given HiGHS a pool of threads of another size."""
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


def test_both_exact_methods_from_four_threads_leave_the_output_alone(cold_python):
    """In a new process, so that the threads also import and load kernels at the same time."""
    program = """
from concurrent.futures import ThreadPoolExecutor
import sts_compare, sts_models
def solve(job):
    result = sts_compare.solve(*job)
    print(f"{result.instance.name} {result.status} {result.cost:.0f}\\n", end="")
methods = ("mip", "exact", "exact:ascent_steps=0")
with ThreadPoolExecutor(4) as pool:
    list(pool.map(solve, [(each, m) for each in sts_models.suite("small")[:4] for m in methods]))
"""
    lines = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=500)
    optima = {"10x10": 4151, "20x15": 6488, "25x40": 6778, "30x20": 7173}
    assert sorted(lines.splitlines()) == [
        f"{n} optimal {c}" for n, c in optima.items() for _ in "123"
    ]


def test_a_free_backbone_stays_out_of_the_model():
    instance = Instance(hub_costs=[1, 2], access_costs=[[1, 2]], backbone_costs=np.zeros((2, 2)))
    assert len(textbook_model(instance, Clock()).link) == 0

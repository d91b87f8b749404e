"""The commands, as a user runs them."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sts_compare
import sts_models
from helpers import EXAMPLE, ROOT, random_instance
from sts_compare.plotting.layout import lay_out

GOOD = {
    "format": "sts-instance",
    "version": 1,
    "targets": [{"id": "s"}, {"id": "t"}],
    "hubs": [{"id": "a", "cost": 1, "required": True}, *({"id": h, "cost": 2} for h in "bcd")],
    "access_costs": [[1, 9, None, 9], [20, 1, 5, 9]],
    "backbone_costs": [[0, 1, 2, None], [1, 0, 3, 1], [2, 3, 0, 1], [None, 1, 1, 0]],
}
OPTIMAL = {"hubs": ["a", "b"], "assignment": {"s": "a", "t": "b"}, "backbone": [["a", "b"]]}
STS = [sys.executable, "-m", "sts_compare"]


def saved(name, content):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return name


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ('{"targets": [}', "line 1, column 14: broken JSON"),
        (json.dumps(GOOD).replace("20", "NaN"), "access_costs[1][0]: expected 'number | null'"),
        (json.dumps(GOOD).replace("20", "1e999"), "access_costs[1][0]: expected"),
        (json.dumps(GOOD).replace("20", "true"), "access_costs[1][0]: expected"),
        (json.dumps(GOOD).replace("20", "-20"), "(target 't', hub 'a') is -20"),
        (json.dumps(GOOD).replace("20, ", ""), "access_costs[1] has 3 entries, but must have 4"),
        (json.dumps(GOOD).replace("[2, 3", "[7, 3"), "backbone_costs[0][2]"),
        (json.dumps(GOOD).replace('"c"', '"b"'), "hubs[2]: the id 'b' is already that of hubs[1]"),
        (
            json.dumps(GOOD).replace("required", "requird"),
            "hubs[0]: unknown field 'requird'; did you mean 'required'",
        ),
        (json.dumps(GOOD).replace('"cost": 1', '"cost": 1, "cost": 2'), "twice"),
        (GOOD | {"version": 4}, "sts-instance version 4"),
        (GOOD | {"format": "sts-design"}, "'sts-design'"),
        (GOOD | {"targets": []}, "needs a target"),
    ],
    ids=range(14),
)
def test_a_bad_instance_gives_one_line(content, cause, refused):
    message = refused("solve", saved("bad.json", content))
    assert "bad.json: " in message and cause in message


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve none.json", "none.json: cannot be read"),
        ("solve .", "cannot be read"),
        ("solve i.json --method tabu", "unknown method 'tabu'"),
        ("solve i.json --method ts --param iteratons=5", "did you mean 'iterations'"),
        ("solve i.json --method ts --param iterations=many", "whole number"),
        ("solve i.json --method ts --param iterations", "NAME=VALUE"),
        ("solve i.json --seed -1", "seed"),
        ("solve i.json --time-limit nan", "time limit"),
        ("solve i.json --time-limit soon", "--time-limit"),
        ("solve i.json --rounding nearest", "does not apply"),
        ("solve i.json -o i.json", "not overwritten"),
        ("solve i.json -o d.doc", "cannot write '.doc'"),
        ("solve i.json -o d.geojson", "needs coordinates"),
        ("solve i.json --nonsense", "--nonsense"),
        ("convert i.json ./i.json", "not overwritten"),
        ("convert i.json i.json/x.json", "cannot be written"),
        ("compare chaptre", "suite"),
        ("compare --methods ts,sss", "did you mean 'ss'"),
        ("compare --methods none.py:f", "no such file"),
        ("compare --methods none:f", "no module"),
        ("compare --seeds 0", "seeds"),
        ("compare --jobs 0", "jobs"),
        ("compare . --out .", "not overwritten"),
        ("report .", "no experiment"),
        ("generate --targets 0 --hubs 1 -o g.json", "needs a target"),
        ("generate --targets 1 --hubs 1 --hub-cost 5 1 -o g.json", "low <= high"),
    ],
)
def test_bad_usage_gives_one_line(arguments, cause, refused):
    saved("i.json", GOOD)
    assert cause in refused(*arguments.split())
    assert json.loads(Path("i.json").read_bytes()) == GOOD


def test_generate_solve_check(sts):
    """A generated instance is solved to its known optimum, and `check` accepts the design."""
    sts(*["generate", "--targets", "100", "--hubs", "100", "--seed", "100100", "-o", "i.json"])
    status, out, err = sts("solve", "i.json", "--json", "-o", "d.json", "--verbose")
    result = json.loads(out)
    assert (status, result["status"], result["cost"], result["gap_percent"]) == (
        0,
        "optimal",
        15383,
        0,
    )
    assert result == json.loads(Path("d.json").read_bytes())
    assert all(word in err for word in ("bound", "incumbent", "hubs", "links"))
    assert "valid, and optimal" in sts("check", "i.json", "d.json").out


def test_an_infeasible_instance(sts):
    """`solve` and `compare` end with status 1, and name the target that nobody can serve."""
    saved("i.json", GOOD | {"access_costs": [[None] * 4, [1] * 4]})
    status, out, err = sts("solve", "i.json", "--json")
    assert (status, json.loads(out)["status"], json.loads(out)["hubs"]) == (1, "infeasible", None)
    assert "target 's'" in err
    status, out, _ = sts("compare", "i.json", "--out", "r")
    assert status == 1 and "i is infeasible: no hub may serve target 's'" in out


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"assignment": {"s": "a"}}, "unserved target: 't'"),
        ({"assignment": {"s": "a", "t": "c"}}, "closed hub in use: 'c'"),
        ({"backbone": [["a", "b"], ["b", "c"]]}, "closed hub in use: 'c'"),
        (
            {"hubs": ["a", "b", "d"], "backbone": [["a", "b"], ["a", "d"]]},
            "forbidden link: hub 'a'",
        ),
        ({"hubs": ["a", "c"], "assignment": {"s": "c", "t": "c"}}, "forbidden link: target 's'"),
        ({"hubs": ["a", "b", "c"], "backbone": [["a", "b"], ["b", "c"], ["c", "a"]]}, "cycle"),
        ({"backbone": [["a", "b"], ["b", "a"]]}, "cycle"),
        ({"backbone": [["a", "b"], ["b", "b"]]}, "self-loop"),
        ({"backbone": []}, "split backbone"),
        ({"hubs": ["b"], "assignment": None, "backbone": None}, "missing required hub: 'a'"),
        ({"hubs": ["a", "d"], "assignment": None, "backbone": None}, "split backbone"),
        ({"hubs": [], "assignment": None}, "no hub is open"),
        ({"cost": 5}, "wrong claimed cost: 5, but it costs 6"),
    ],
)
def test_check_names_each_fault(change, fault, sts):
    status, out, _ = sts("check", saved("i.json", GOOD), saved("d.json", OPTIMAL | change))
    assert status == 1 and fault in out


def test_check_prices_a_design_as_submitted(sts):
    solution = {
        "objective_value": 26.0000001,
        "active_steiner_nodes": [0, 2],
        "assignments": {"0": 0, "1": 0},
        "steiner_tree_edges": [[2, 0]],
    }
    status, out, _ = sts("check", saved("i.json", GOOD), saved("d.json", solution))
    assert status == 0
    assert [" ".join(line.split()) for line in out.splitlines()[1:]] == [
        "cost 26 = hubs 3 + backbone 2 + access 21",
        "optimum 6 (proven)",
        "gap 333.333 %",
        "relink the same hubs with their cheapest links cost 11",
        "open b",
        "close c",
    ]
    assert "gap       ≤" in sts("check", "i.json", "d.json", "--exact-time-limit", 0).out


@pytest.mark.parametrize("listed", ["a\nb\n", "a b", "A, b", '["a", "b"]', "hubs\na\n\nb", "a;b;"])
def test_check_takes_a_plain_list(listed, sts):
    assert "valid, and optimal" in sts("check", saved("i.json", GOOD), saved("d", listed)).out


def test_check_refuses_an_unknown_hub(refused):
    assert "d: line 2: unknown hub 'q'" in refused(
        "check", saved("i.json", GOOD), saved("d", "a\nq")
    )


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_plot_keeps_dollars_as_text(suffix, mark, sts):
    sts_models.write(
        sts_models.generate(5, 2, 0).replace(hub_ids=[r"$\no{$", "Ж"], name="$a^$"), "i.json"
    )
    files = saved("$b_$", r"$\no{$"), saved("two", "Ж")
    for designs in (files[:1], files):
        assert sts("plot", "i.json", *designs, "-o", f"p.{suffix}") == (0, "", "")
        assert mark in Path(f"p.{suffix}").read_bytes()[:400]


def test_layouts():
    """A map is stretched for its latitude, and without coordinates no two targets coincide."""
    on_map = lay_out([sts_models.evaluate(sts_models.read(EXAMPLE), [0])])
    assert on_map.aspect == pytest.approx(1.43, abs=0.01)  # 1 / cos(45.6°)
    for kind in ("non-metric", "one hub"):
        instance = random_instance(kind, 0)
        designs = [sts_models.evaluate(instance, hubs) for hubs in ([0], range(instance.num_hubs))]
        assert len({tuple(point) for point in lay_out(designs).targets}) == instance.num_targets
        assert len(sts_compare.plot_designs(*designs).axes) == 2


def test_a_picture_with_invented_positions_says_so():
    def note(instance):
        figure = sts_compare.plot_designs(sts_models.evaluate(instance, [0]))
        return figure.legends[0].get_title().get_text()

    assert "invented" in note(random_instance("non-metric", 0))
    assert note(random_instance("metric", 0)) == ""


def test_falsify_finds_and_shrinks_a_counterexample(sts):
    method = f"{ROOT / 'scripts' / 'my_heuristic.py'}:greedy_add"
    assert sts("falsify", "--method", method, "--out", "f").status == 1
    instance = sts_models.read("f/instance.json")
    found, optimum = (
        json.loads(Path(f"f/{name}.json").read_bytes()) for name in ("found", "optimum")
    )
    assert found["cost"] == sts_compare.solve(instance, method).cost
    assert found["cost"] > optimum["cost"] == sts_compare.solve(instance, "mip").cost
    assert instance.num_hubs <= 5 and Path("f/designs.png").exists()


def test_falsify_says_how_many_it_tried(sts):
    status, out, _ = sts("falsify", "--method", "exact", "--out", "f", "--time-limit", 1)
    assert status == 0 and out.startswith("No counterexample in ")
    status, out, _ = sts("falsify", "--method", saved("m.py", "f = print") + ":f", "--out", "f")
    assert status == 1 and "failed in 10 runs" in out


def imported_by(*arguments):
    program = "import sys, sts_compare.cli.main as m; m.run(sys.argv[1:]); print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program, *arguments]).split())


def test_help_imports_no_large_library(cold_python):
    assert not {b"numpy", b"numba", b"pandas", b"pyomo", b"matplotlib"} & imported_by("--help")


def test_solving_imports_no_more_than_it_needs(cold_python):
    for method in ("exact", "ts"):
        imported = imported_by("solve", ROOT / "data" / "small" / "30x20.json", "--method", method)
        assert not {b"pandas", b"pyomo", b"matplotlib", b"highspy"} & imported


def test_converting_an_instance_imports_no_solver(tmp_path, cold_python):
    assert not {b"numba", b"pyomo"} & imported_by("convert", EXAMPLE, tmp_path / "sites.json")
    assert (tmp_path / "sites.json").exists()


def test_without_a_utf_8_locale(tmp_path, cold_python):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [*STS, "compare", EXAMPLE, "--exact-time-limit", "0", "--out", tmp_path]
    assert b"<= " in subprocess.check_output(command, env=ascii_only)
    assert b"Chamb" in subprocess.check_output(
        [*STS, "solve", EXAMPLE, "--time-limit", "0"], env=ascii_only
    )


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_gives_the_best_design_and_bound(tmp_path):
    sts_models.write(sts_models.suite("hard")[-1], tmp_path / "i.json")
    with subprocess.Popen(
        [*STS, "solve", tmp_path / "i.json", "--json", "--verbose"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if b"ascent" in line)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert process.returncode == 130
    assert result["status"] == "feasible" and result["lower_bound"] < 38961 <= result["cost"]


def test_the_first_command_shows_true_gaps_and_how_to_get_the_report(sts):
    status, out, _ = sts("compare")
    *_, last = out.splitlines()
    assert status == 0 and last == "sts compare --out results/starter"
    assert "proven for 12 of 12 instances: 12 by mip and by exact" in out
    assert re.search(r"mip\+exact .* \d\.\d{3} %", out) and "nothing to test" not in out

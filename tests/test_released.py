"""What was stored with a release opens in every later one.

Add to the files in frozen/, but never change or remove what they hold.
"""

import json
import shutil

import pytest

import sts_compare
import sts_models
from helpers import ROOT
from sts_models.formats.designs.writing import result_fields
from sts_models.generators.suites import SUITES
from sts_models.proofs import check_proof as checker

V1 = ROOT / "tests" / "frozen" / "v1"
V2 = V1.with_name("v2")
V3 = V1.with_name("v3")
V4 = V1.with_name("v4")
V5 = V1.with_name("v5")


def test_version_1_instance_and_design():
    instance = sts_models.read(V1 / "instance.json")
    assert (instance.name, instance.target_ids) == ("frozen", ("007", "Zoë", "t2"))
    assert instance.access_costs[1].tolist() == [1212, 620, 160]
    assert instance.backbone_costs[0].tolist() == [0, 100, float("inf")]
    assert instance.required.tolist() == [True, False, False]
    verdict = sts_models.check(instance, sts_models.read_design(instance, V1 / "design.json"))
    assert verdict.is_valid and verdict.design.cost == 620 + 220 + 400
    stored = json.loads((V1 / "design.json").read_bytes())
    assert stored.keys() <= result_fields(sts_compare.solve(instance)).keys()


def test_version_1_results_folder(tmp_path):
    """It loads, gets a report, and its table keeps its old columns in their places."""
    folder = shutil.copytree(V1 / "results", tmp_path / "results")
    table = sts_compare.load_results(folder)
    assert table["status"].tolist() == ["optimal", "feasible", "feasible", "feasible", "failed"]
    assert table["cost"].tolist()[:4] == [1240, 1240, 1240, 1682]
    assert "own.py:west on frozen: 35.645 %" in sts_compare.write_report(folder).read_text("utf-8")
    old, new = (
        (each / "results.csv").read_text("utf-8").splitlines() for each in (V1 / "results", folder)
    )
    assert all(line.startswith(frozen) for frozen, line in zip(old, new, strict=True))


def test_a_version_1_folder_takes_new_runs(tmp_path):
    folder = shutil.copytree(V1 / "results", tmp_path / "results")
    assert "own.py:west reported only at the end" in sts_compare.write_report(folder).read_text(
        "utf-8"
    )
    table = sts_compare.compare(V1 / "instance.json", "ts,ss", out=folder, proofs=True)
    assert table["cost"].tolist() == [1240] * 3 and set(table["proven_by"]) == {"mip+exact"}
    (old,) = (V1 / "results" / "runs").iterdir()
    assert (folder / "runs" / old.name).read_bytes() == old.read_bytes()


def test_the_second_release_s_files(tmp_path):
    instance = sts_models.read(V2 / "instance.json")
    assert instance.access_costs[0].tolist() == [30, 300, float("inf")]
    assert sts_models.check_proof(instance, V2 / "proof.jsonl").lower_bound == 335
    assert sts_models.check_proof(
        sts_models.read(V2 / "branching.json"), V2 / "branching.jsonl"
    ).holds
    submission = sts_models.read_design(instance, V2 / "design.json")
    assert sts_models.check(instance, submission).is_valid
    folder = shutil.copytree(V2 / "results", tmp_path / "results")
    assert sts_compare.load_results(folder)["proven_by"].tolist() == ["mip+exact"] * 3
    assert "verified 1 stored proof" in sts_compare.write_report(folder).read_text("utf-8")


def test_the_second_release_s_folder_takes_new_runs(tmp_path):
    folder = shutil.copytree(V2 / "results", tmp_path / "results")
    table = sts_compare.compare(V2 / "instance.json", "local", out=folder)
    assert table["cost"].tolist() == [335] * 2
    (old,) = (V2 / "results" / "runs").iterdir()
    assert (folder / "runs" / old.name).read_bytes() == old.read_bytes()


def test_a_folder_with_rules_labels_and_a_late_run(tmp_path):
    folder = shutil.copytree(V3 / "results", tmp_path / "results")
    table = sts_compare.load_results(folder)
    assert table["objective"].tolist()[:3] == [2765, 3271, 3271]
    assert table["late"].tolist() == [False, False, True, False]
    assert "mine is own.py:linked" in sts_compare.write_report(folder).read_text("utf-8")
    old, new = (
        (each / "results.csv").read_text("utf-8").splitlines() for each in (V3 / "results", folder)
    )
    assert all(line.startswith(frozen) for frozen, line in zip(old, new, strict=True))


def test_an_instance_of_version_2_and_its_proof():
    instance = sts_models.read(V4 / "instance.json")
    assert (instance.name, instance.target_ids) == ("lists", ("007", "Zoë", "t2"))
    assert instance.access_costs[1].tolist() == [float("inf"), 40, 12, float("inf"), float("inf")]
    assert instance.backbone_links.at([0, 1, 0], [1, 2, 2]).tolist() == [0, 30, float("inf")]
    assert instance.fingerprint == "42c5a48978f451c6d3cd9c3b27202a63"
    assert sts_models.check_proof(instance, V4 / "proof.jsonl").lower_bound == 85
    costs = checker.read_instance(str(V4 / "instance.json"))
    assert checker.check(costs, str(V4 / "proof.jsonl")) == (85, 85)


def test_an_instance_with_streets_and_its_design():
    instance = sts_models.read(V4 / "streets.json")
    design = sts_models.check(
        instance, sts_models.read_design(instance, V4 / "streets_design.json")
    ).design
    assert (design.hub_ids, round(design.cost, 3)) == (["K0", "K2"], 1986.636)
    assert (instance.num_junctions, len(instance.streets.points)) == (30, 18)


def test_an_instance_of_version_3_with_named_streets_and_candidate_plants():
    instance = sts_models.read(V5 / "plants.json")
    assert (instance.num_sites, set(instance.streets.parts.names)) == (6, {"Ringstraße"})
    design = sts_models.read_design(instance, V5 / "plants_design.json")
    assert sts_models.check(instance, design).design.cost == pytest.approx(610_981.507)
    assert checker.read_instance(str(V5 / "plants.json")).access[-1] == [(0, 0), (0, 1)]


def test_an_instance_of_version_3_with_matrices():
    instance = sts_models.read(V5 / "matrices.json")
    assert instance.access_costs.tolist() == [[1, 9], [4, float("inf")], [7, 2.5]]
    assert instance.backbone_costs.tolist() == [[0, 12], [12, 0]]
    assert checker.read_instance(str(V5 / "matrices.json")).backbone == [[(12, 1)], [(12, 0)]]


def test_an_instance_with_limits_its_design_and_its_results(tmp_path):
    instance = sts_models.read(V4 / "limits.json")
    assert instance.capacities.tolist() == [3, 1200, float("inf")]
    assert (instance.loads.tolist(), instance.max_hubs) == ([1.5, 2, 1100], 2)
    assert instance.fingerprint == "aecc9fcc5a8d5dbaaeea94dd53bf25c9"
    submission = sts_models.read_design(instance, V4 / "limits_design.json")
    assert sts_models.check(instance, submission).design.hub_loads.tolist() == [0, 1103.5, 0]
    folder = shutil.copytree(V4 / "results", tmp_path / "results")
    assert sts_compare.load_results(folder)["cost"].round(3).tolist() == [53.421, 53.421, 53.541]
    assert "hubs_alone gave hubs alone" in sts_compare.write_report(folder).read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "claim"), [("ports", 6353), ("residual_cuts", 7185), ("crowded", float("inf"))]
)
def test_proofs_of_version_2(name, claim):
    instance, proof = V5 / f"{name}.json", V5 / f"{name}.jsonl"
    assert sts_models.check_proof(sts_models.read(instance), proof).lower_bound == claim
    assert checker.check(checker.read_instance(str(instance)), str(proof)) == (claim, claim)


def test_the_capacitated_suite_stays_the_same():
    assert [recipe.build().fingerprint for recipe in SUITES["capacitated"][::5]] == [
        "d29663b5336ff2747ef1858c1c838e6c",
        "7519355120658f0727c5724846f244a8",
        "b72b4897962b75099a9008a4be465727",
        "560c3916d0f8cc1ccf4441f325cd5981",
    ]


def test_the_hubs_can_be_replaced_by_fewer_with_the_released_arguments_alone():
    fewer = {"hub_costs": [5], "hub_points": [[0, 0]], "hub_ids": None, "required": None}
    assert sts_models.generate(3, 4, 0).replace(**fewer).hub_costs.tolist() == [5]


def test_the_suite_of_districts_stays_the_same():
    assert [recipe.build().fingerprint for recipe in SUITES["districts"][:2]] == [
        "526838c9318e4127e90761682ddef699",
        "4d6affe90aa2a10f7cdbefb0f2826a26",
    ]


def test_the_stand_alone_checker_accepts_old_proofs():
    for instance, proof in (
        ("instance.json", "proof.jsonl"),
        ("branching.json", "branching.jsonl"),
    ):
        proven = checker.check(checker.read_instance(str(V2 / instance)), str(V2 / proof))
        assert str(proven).startswith("proven: the optimum is")


def test_a_folder_whose_runs_state_what_they_read(tmp_path):
    """Two runs were made again, as a file had changed. Both instances have the same sites."""
    folder = shutil.copytree(V5 / "results", tmp_path / "results")
    table = sts_compare.load_results(folder)
    assert table["sample"].tolist() == ["light"] * 4
    assert table["cost"].tolist() == [2510, 3206, 7102, 8560]
    sts_compare.write_report(folder)
    old, new = (
        (each / "results.csv").read_text("utf-8").splitlines() for each in (V5 / "results", folder)
    )
    assert all(line.startswith(frozen) for frozen, line in zip(old, new, strict=True))


def test_an_old_folder_states_the_grace_that_its_runs_had(tmp_path):
    folder = shutil.copytree(V3 / "results", tmp_path / "results")
    limit = json.loads((folder / "experiment.json").read_bytes())["methods"][-1]["time_limit"]
    page = sts_compare.write_report(folder).read_text("utf-8")
    assert f"a first design after {1.1 * limit + 0.05:.4g} s is late" in page


@pytest.mark.parametrize(
    ("name", "cost"),
    [("limits.csv", 27115.934), ("limits.xlsx", 27115.934), ("metres.xlsx", 954.01)],
)
def test_tables_with_limits_and_rates_give_their_results(name, cost):
    instance = sts_models.read(V4 / name, strict=True)
    assert sts_compare.solve(instance).cost == pytest.approx(cost, abs=1e-3)


def test_an_instance_with_its_own_data():
    instance = sts_models.read(V5 / "own_data.json", strict=True)
    assert instance.data == {"root": "A", "hops": 1, "pairs": [["A", "B"]]}
    assert instance.hub_table["owner"].tolist() == ["town", "Zoë", "007"]
    assert instance.target_table["floors"].tolist() == [2, 5]
    assert (instance.provenance.length_unit, instance.provenance.plane_unit) == ("m", "m")
    design = sts_models.read_design(instance, V5 / "own_data_design.json")
    assert sts_models.check(instance, design).design.cost == 2513
    drawn = sts_models.read(V5 / "drawn.json")
    assert sts_models.generate(4, 3, **drawn.provenance.recipe).fingerprint == drawn.fingerprint


def test_a_folder_with_best_known_values_and_no_reference():
    table = sts_compare.load_results(V5 / "best_known")
    assert table["best_known"].tolist() == [2000] and table["cpu_seconds"].notna().all()
    assert table["lower_bound"].isna().all()


def test_version_3_with_optional_targets_its_design_and_its_proof():
    instance = sts_models.read(V5 / "optional.json")
    assert (instance.penalties[1:3].tolist(), instance.cover) == ([300, float("inf")], 0.75)
    submission = sts_models.read_design(instance, V5 / "optional_design.json")
    design = sts_models.check(instance, submission).design
    assert (design.cost, design.left_out) == (2827, (0, 5))
    costs = checker.read_instance(str(V5 / "optional.json"))
    assert checker.check(costs, str(V5 / "optional.jsonl")) == (2827, 2827)

"""Cases that can be worked by hand, and what the report makes of them."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sts_compare
import sts_models
from sts_compare.records.comparison import primal_integral
from sts_compare.report import signed_ranks
from sts_compare.report.signed_ranks import holm, signed_rank_test
from sts_compare.report.statistics import wilson_interval


def runs(proven=True, **costs):
    """Each method's costs by instance, all with the bound 100. A list holds several seeds."""
    rows = [
        (f"i{instance}", method, "failed" if cost is None else "feasible", cost)
        for method, by_instance in costs.items()
        for instance, seeds in enumerate(by_instance)
        for cost in (seeds if isinstance(seeds, list) else [seeds])
    ]
    table = pd.DataFrame(rows, columns=["instance", "method", "status", "cost"]).astype(
        {"cost": float}
    )
    times = dict.fromkeys(["seconds", "seconds_to_best", "primal_integral"], 1.0)
    return table.assign(lower_bound=100.0, proven=proven, gap_percent=table["cost"] - 100, **times)


def test_summary():
    """Seeds are averaged before instances, and a failed run is no hit."""
    row = sts_compare.summarise(runs(a=[[100, 102], [100, None], 104, 100])).iloc[0]
    assert (row["runs"], row["failed"], row["mean_gap"], row["worst_gap"]) == (6, 1, 1.25, 4)
    assert (row["hit_rate"], row["hit_low"], row["hit_high"]) == pytest.approx(
        (0.5, 0.15, 0.85), abs=1e-4
    )


def test_wilson_interval():
    """Ten hits in ten give the interval of the closed formula."""
    assert wilson_interval(1, 10) == pytest.approx((10 / (10 + 1.96**2), 1), abs=1e-4)


def test_repeating_a_deterministic_method_adds_no_evidence():
    once, often = (runs(a=[[100] * n] * 3, b=[[c] * n for c in (101, 102, 100)]) for n in (1, 20))
    for statistic in (sts_compare.summarise, sts_compare.compare_pairs):
        frames = (statistic(table).drop(columns="runs", errors="ignore") for table in (once, often))
        pd.testing.assert_frame_equal(*frames)


def test_gaps_to_mere_bounds_stand_apart():
    row = sts_compare.summarise(runs([True, False], a=[100, 108])).iloc[0]
    assert (row["mean_gap"], row["worst_gap"], row["hit_rate"]) == (0, 0, 1)
    assert row["mean_gap_limit"] == 8


def test_pairs():
    """Wins, ties, p-values and effects are those worked out by hand. A failed run loses."""
    table = runs(a=[100] * 8, b=[101, 102, 103, 104, 105, 106, 100, None], c=[100] * 8)
    pairs = sts_compare.compare_pairs(table)
    assert pairs[["wins", "ties", "losses", "left_out"]].to_numpy().tolist() == [
        [7, 1, 0, 0],
        [0, 8, 0, 0],
        [0, 1, 7, 0],
    ]
    assert pairs["p"].tolist() == [2 / 2**7, 1, 2 / 2**7]  # one sign pattern at each extreme
    assert pairs["p_holm"].tolist() == [6 / 2**7, 1, 6 / 2**7]
    assert pairs["effect"].tolist() == [-1, 0, 1]


def test_a_saving_is_a_share_of_the_dearer_cost():
    pair = sts_compare.compare_pairs(runs(a=[100, 100], b=[400, 200])).iloc[0]
    assert (pair["mean_saving"], pair["mean_difference"]) == (62.5, -200)


def test_a_control_is_corrected_for_its_own_tests_alone():
    table = runs(a=[100] * 6, b=[101, 102, 103, 104, 105, 106], c=[100] * 6)
    pairs = sts_compare.compare_pairs(table, control="b")
    assert pairs[["first", "second", "p_holm"]].to_numpy().tolist() == [
        ["b", "a", 4 / 2**6],
        ["b", "c", 4 / 2**6],
    ]


def test_a_method_without_a_design_can_be_ranked_last():
    table = runs(a=[[100, None], None], b=[[101, 101], 101], c=[[102, 102], 102])
    test = sts_compare.friedman_test(table, rank_missing=True)
    assert (test.mean_ranks, test.instances) == ({"a": 3, "b": 1, "c": 2}, 2)


def test_an_instance_on_which_every_method_fails_is_not_ranked():
    table = runs(a=[100, 100, None], b=[101, 101, None], c=[102, 102, None])
    test = sts_compare.friedman_test(table, rank_missing=True)
    assert (test.mean_ranks, test.instances) == ({"a": 1, "b": 2, "c": 3}, 2)


def test_a_method_that_fails_on_its_bad_seeds_loses():
    """Its one design an instance is cheaper than the mean of the other's three."""
    table = runs(honest=[[101, 105, 109]] * 10, picky=[[101, None, None]] * 10)
    pair = sts_compare.compare_pairs(table).iloc[0]
    assert pair[["wins", "losses", "left_out", "p"]].tolist() == [10, 0, 0, 2 / 2**10]


def test_a_failure_outweighs_any_saving():
    table = runs(a=[100, 100, None], b=[900, 800, 100])
    assert sts_compare.compare_pairs(table)["effect"].tolist() == [0]  # the ranks 1 + 2 against 3


def test_instances_on_which_neither_has_a_design_are_left_out():
    table = runs(a=[100, 100, None], b=[101, 101, None], c=[102, 102, 102])
    assert sts_compare.compare_pairs(table)["left_out"].tolist() == [1, 0, 0]


def test_instances_of_one_sample_count_once():
    table = runs(a=[100] * 12, b=[101] * 12, c=[102] * 12)
    table["sample"] = table["instance"].str[1:].astype(int) // 4
    assert sts_compare.compare_pairs(table)[["wins", "p"]].to_numpy().tolist() == [[3, 0.25]] * 3
    assert sts_compare.friedman_test(table).instances == 3
    assert sts_compare.summarise(table)["hit_low"][0] == pytest.approx(wilson_interval(1, 3)[0])


def test_11_wins_and_3_losses_of_one_size_are_a_sign_test():
    table = runs(a=[100] * 11 + [101] * 3, b=[101] * 11 + [100] * 3)
    expected = 2 * sum(math.comb(14, losses) for losses in range(4)) / 2**14
    assert sts_compare.compare_pairs(table)["p"][0] == pytest.approx(expected)
    assert round(expected, 3) == 0.057


def test_the_signed_rank_test_agrees_with_scipy_s_permutations():
    random = np.random.default_rng(0)
    for _ in range(20):
        differences = random.choice([-3, -2, -1, 1, 1, 2, 3, 3], random.integers(2, 8))
        expected = stats.wilcoxon(differences, method=stats.PermutationMethod()).pvalue
        assert signed_rank_test(np.append(differences, 0.0))[1] == pytest.approx(expected)


def test_very_many_differences_get_nearly_the_counted_p(monkeypatch):
    differences = np.random.default_rng(0).integers(-9, 11, 400).astype(float)
    _, counted = signed_rank_test(differences)
    monkeypatch.setattr(signed_ranks, "MOST_COUNTED", 0)
    assert signed_rank_test(differences)[1] == pytest.approx(counted, rel=0.05)


def test_one_instance_gets_no_test():
    assert sts_compare.compare_pairs(runs(a=[[100] * 9], b=[[101] * 9]))["p"].isna().all()


def test_holm():
    """Corrected p-values keep their order, and a missing test does not count."""
    adjusted = holm(np.array([0.04, math.nan, 0.01, 0.03]))
    np.testing.assert_allclose(adjusted, [0.06, math.nan, 0.03, 0.06])


def test_friedman():
    """Three methods that always rank alike give χ² = 8; ties or one instance give no test."""
    test = sts_compare.friedman_test(runs(a=[100] * 4, b=[101] * 4, c=[102] * 4))
    assert (test.statistic, test.p) == pytest.approx((8, 6 / 6**4))
    assert test.mean_ranks == {"a": 1, "b": 2, "c": 3}
    assert "tie" in sts_compare.friedman_test(runs(a=[100] * 4, b=[100] * 4, c=[100] * 4)).note
    assert "two instances" in sts_compare.friedman_test(runs(a=[100], b=[101], c=[102])).note


def test_friedman_s_p_comes_from_permutations_if_few_instances_are_untied():
    tied = [100] * 30
    few = runs(a=[101] * 3 + tied, b=[101] * 3 + tied, c=[102] * 3 + tied)
    assert sts_compare.friedman_test(few).p == pytest.approx(1 / 9)
    many = runs(a=[100] * 20, b=[101] * 20, c=[102] * 20)
    assert sts_compare.friedman_test(many).p == pytest.approx(math.exp(-20))


def test_counted_and_sampled_permutations_agree_with_listing_them_all(monkeypatch):
    ranks = np.array([[1, 2, 3, 4], [1.5, 1.5, 4, 3], [2, 1, 3, 4]])
    shuffles = np.array(list(itertools.product(*map(itertools.permutations, ranks))))
    expected = np.mean((shuffles.sum(axis=1) ** 2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum())
    table = runs(**dict(zip("abcd", (100 + 2 * ranks.T).tolist())))
    assert sts_compare.friedman_test(table).p == pytest.approx(expected)
    monkeypatch.setattr("sts_compare.report.ranks.PERMUTATIONS", 10_000)
    assert sts_compare.friedman_test(table).p == pytest.approx(expected, abs=0.01)
    one_untied = runs(a=[100, 100], b=[100, 101], c=[100, 102])
    assert sts_compare.friedman_test(one_untied).p == 1


def test_too_few_instances_are_said_to_be_so_and_the_reference_is_no_method(tmp_path):
    instances = [sts_models.generate(9, 6, seed) for seed in range(9)]
    methods = {
        "all": lambda *_: range(6),
        **{name: name for name in ("local", "ss", "ss1", "ts", "hybrid")},
    }
    table = sts_compare.compare(instances, methods, reference="exact", out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "for 15 pairs, a test needs 10 on which two methods differ" in page
    assert re.search(
        r"\w+ is ahead of \w+: better on \d instances?, worse on 0, and [\d.]+ % cheaper", page
    )
    reported = pd.read_csv(tmp_path / "tables" / "pairs.csv")["p_holm"].tolist()
    assert sts_compare.compare_pairs(table)["p_holm"].tolist() == pytest.approx(reported)
    assert (len(reported), len(sts_compare.compare_pairs(table, reference=True))) == (15, 21)
    assert sts_compare.summarise(table)["method"].tolist() == list(methods)
    assert f"χ² = {sts_compare.friedman_test(table).statistic:.2f}," in page


def test_primal_integral():
    """The area is that of the steps of the trace, with a height of 1 before the first design."""
    assert primal_integral(((1, 200), (3, 125)), optimum=100, horizon=8) == 1 + 2 * 0.5 + 5 * 0.2


@pytest.mark.renders
@pytest.mark.untraced
def test_names_stay_text_in_every_output(tmp_path):
    def method(instance, seed, time_limit):
        return [0]

    method.__name__ = "_%&<script>$^$"
    names = ["<script>alert(1)</script>", "=1+1", r"_%&|\input{x}"]
    instances = [sts_models.generate(9, 4, n, name=name) for n, name in enumerate(names)]
    table = sts_compare.compare(instances, [method, "local", "ss"], out=tmp_path)
    pd.testing.assert_frame_equal(sts_compare.load_results(tmp_path), table)
    text = {path.name: path.read_text("utf-8", "replace") for path in tmp_path.rglob("*.*")}
    assert "<script" not in text["report.html"] + text["gaps.md"] + text["gaps.tex"]
    assert "<script" not in text["report.tex"] and "$^$" not in text["report.tex"]
    assert "&lt;script&gt;alert" in text["report.html"]
    assert not re.search(r'(src|href)="(?!data:)', text["report.html"])
    assert text["report.html"].count("<img") >= 4
    assert "\n'=1+1," in text["results.csv"] and "\n'=1+1," in text["gaps.csv"]
    assert r"\_\%\&\textbar{}\textbackslash{}input\{x\} &" in text["gaps.tex"]
    assert r"| \_%&amp;\|\\input{x} |" in text["gaps.md"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("small --methods ss,hybrid", "tie on every instance"),
        ("i.json", "fewer than two instances"),
        ("i.json --exact-time-limit 0", "No optimum is proven for 1 instance"),
        ("small --methods ts,m.py:f", "ts is significantly cheaper than m.py:f: better on 8"),
        ("i.json --methods m.py:g,exact", "m.py:g failed in 1 run"),
        ("zero.json --methods m.py:f,ts,ss", "ts and ss share the first place"),
    ],
)
@pytest.mark.renders
@pytest.mark.untraced
def test_the_verdict_is_plain(options, words, sts, monkeypatch):
    sts_models.write(sts_models.generate(9, 9, 1), "i.json")
    free = sts_models.Instance(
        hub_costs=[1, 0], access_costs=[[0, 0]], backbone_costs=np.ones((2, 2))
    )
    sts_models.write(free, "zero.json")
    Path("m.py").write_text("f = lambda *_: [0]\ng = print\n", encoding="utf-8")
    with monkeypatch.context() as patch:  # so that the report is made from the stored runs alone
        patch.setattr("sts_compare.report.folder.write_files", lambda *_: None)
        sts("compare", *options.split(), "--out", "r")
    assert sts("report", "r").status == 0
    assert words in Path("r/report.html").read_text("utf-8")


@pytest.mark.renders
@pytest.mark.untraced
def test_a_report_written_again_is_the_same(tmp_path):
    """So it can be kept under version control."""
    sts_compare.compare(sts_models.generate(5, 4, 1), "local", reference="exact", out=tmp_path)
    first = (tmp_path / "report.html").read_bytes()
    assert b"image/svg" in first and sts_compare.write_report(tmp_path).read_bytes() == first

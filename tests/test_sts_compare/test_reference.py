"""Who proves the optima, and the proof files of an experiment."""

import dataclasses
import json
from pathlib import Path

import pandas as pd
import pytest

import sts_compare
import sts_models
from sts_compare.records.store import Store
from sts_models import InputError, VerificationError

SMALL, WIDE = (
    sts_models.generate(12, 10, 1, name="small"),
    sts_models.generate(101, 5, 1, name="wide"),
)


@pytest.mark.parametrize(
    ("reference", "row", "provers"),
    [
        ("auto", "exact", ["mip+exact", "exact"]),
        ("exact", "exact", ["exact"] * 2),
        ("mip", "mip", ["mip"] * 2),
    ],
)
def test_proven_by(reference, row, provers, tmp_path):
    """The table, its files and the page name the methods that proved each optimum."""
    table = sts_compare.compare([SMALL, WIDE], "local", reference=reference, out=tmp_path)
    assert table["method"].tolist() == [row, "local"] * 2
    assert table["proven_by"].tolist()[::2] == provers and table["proven"].all()
    pd.testing.assert_frame_equal(sts_compare.load_results(tmp_path), table)
    gaps, page = (
        pd.read_csv(tmp_path / "tables" / "gaps.csv"),
        (tmp_path / "report.html").read_text("utf-8"),
    )
    assert gaps["mip_seconds"].notna().tolist()[::2] == ["mip" in each for each in provers]
    assert f"<td>{provers[0]}</td>" in page and ("mip s" in page) == (reference != "exact")


def test_with_mip_as_the_reference_exact_gives_no_bound():
    table = sts_compare.compare(SMALL, "exact", reference="mip", exact_time_limit=0)
    assert table["status"].tolist() == ["feasible", "optimal"]
    assert table["proven_by"].tolist() == ["", ""] and not table["proven"].any()


@pytest.mark.parametrize(
    "lie", [{"cost": 1e6, "lower_bound": 1e6}, {"status": "infeasible", "cost": None}]
)
@pytest.mark.parametrize("instance", [SMALL, SMALL.replace(capacities=4)], ids=["free", "limited"])
def test_a_disagreement_stops_everything(lie, instance, tmp_path):
    sts_compare.compare(instance, "local", out=tmp_path)
    store = Store(tmp_path)
    record = json.loads(next(tmp_path.glob("confirmations/*")).read_bytes())
    run = dataclasses.replace(store.load_runs()[record["key"]], **lie)
    store.append(record["key"], run, replaces=True)
    with pytest.raises(VerificationError, match="small: mip and exact disagree"):
        sts_compare.compare(instance, "local", out=tmp_path)


@pytest.mark.parametrize(
    ("reference", "words"), [("auto", "mip+exact"), ("mip", "mip"), ("exact", "exact")]
)
def test_check_takes_the_reference(reference, words, sts):
    sts_models.write(SMALL, "i.json")
    sts("solve", "i.json", "-o", "d.json")
    assert (
        f"optimal (against {words})"
        in sts("check", "i.json", "d.json", "--reference", reference).out
    )


def test_stored_proofs(sts):
    """A stored proof counts as verified only while intact, and a damaged one is made again."""
    sts_models.write(SMALL, "i.json")
    command = ("compare", "i.json", "--methods", "local", "--out", "r")
    assert "verified" not in sts(*command).out
    assert "verified" in sts(*command, "--proofs", "--threads", 2).out
    (proof,), (instance,) = Path("r/proofs").iterdir(), Path("r/instances").iterdir()
    assert sts("check-proof", instance, proof).status == 0
    assert "verified 1 stored proof file" in sts_compare.write_report("r").read_text("utf-8")
    assert "2 of 2 runs are already done" in sts(*command, "--proofs").err
    proof.write_text(proof.read_text("utf-8")[:-9], "utf-8")
    assert "verified" not in sts_compare.write_report("r").read_text("utf-8")
    assert (
        "verified" in sts(*command, "--proofs").out
        and sts("check-proof", instance, proof).status == 0
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reference": "both"}, "unknown reference"),
        ({"proofs": True}, "need a folder"),
        ({"reference": "mip", "threads": 2}, "for exact"),
        ({"methods": {"exact": "ts"}}, "that of the reference"),
    ],
)
def test_settings_that_do_not_fit(options, cause):
    with pytest.raises(InputError, match=cause):
        sts_compare.compare(SMALL, **options)

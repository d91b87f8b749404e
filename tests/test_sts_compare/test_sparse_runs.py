"""Commands, comparisons and pictures on instances that are too large for matrices."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import coo_array

import sts_compare
import sts_models
from sparse_cases import path
from sts_compare.methods.naming import default_methods
from sts_compare.plotting.layout import lay_out
from sts_compare.records.digests import content_digest
from sts_compare.running.sandbox import FEW_DESIGNS
from sts_models import InputError


def shrinking(*_):
    """It yields more designs than are priced one by one, and ends one hub above the optimum."""
    for hubs in range(FEW_DESIGNS + 20, 6, -1):
        yield range(hubs)


def test_a_comparison_is_stored_proven_and_reported(tmp_path):
    table = sts_compare.compare(path(), [shrinking], out=tmp_path, proofs=True)
    assert table["cost"].tolist() == [11, 13]
    (stored,) = (tmp_path / "instances").iterdir()
    assert content_digest(sts_models.read(stored)) == stored.stem
    report = sts_compare.write_report(tmp_path).read_text("utf-8")
    assert "verified 1 stored proof" in report and "Worst miss" in report


@pytest.mark.parametrize("method", ["ts", "ss", "ss3", "program:./mine"])
def test_methods_on_matrices_are_refused_before_any_run(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine").touch(0o755)
    words = f"for {method}; exact, mip, hybrid, local and your own Python functions"
    with pytest.raises(InputError, match=words):
        sts_compare.compare([path(6, name="short"), path()], ["local", method], out="out")
    assert not Path("out").exists()
    with pytest.raises(InputError, match=words):
        sts_compare.solve(path(), method)


def test_the_default_methods_take_every_instance():
    assert default_methods([path(6)]) == "ts,ss"
    assert default_methods([path(6), path()]) == "local,hybrid"


def test_a_design_and_its_proof_are_checked(sts):
    sts_models.write(path(), "i.json")
    assert sts("solve", "i.json", "--proof", "proof", "-o", "design.json").status == 0
    assert "proven: the optimum is 11" in sts("check-proof", "i.json", "proof").out
    assert "valid, and optimal" in sts("check", "i.json", "design.json").out


def test_convert_keeps_a_what_if_in_the_name_or_warns(sts):
    sts_models.write(path(8), "i.json")
    what_if = ("--close", "h7", "--open", "h1")
    assert sts("convert", "i.json", "o.json", *what_if, "--strict").status == 0
    assert sts_models.read("o.json").name == "path (open h1; close h7)"
    assert "what-if (open h1; close h7)" in sts("convert", "i.json", "o.stp", *what_if).err


def random_tree(hubs):
    random = np.random.default_rng(0)
    ends = np.arange(1, hubs)
    parents = np.maximum(ends - random.integers(1, 9, hubs - 1), 0)
    links = coo_array((np.ones(hubs - 1), (parents, ends)), shape=(hubs, hubs))
    return path(hubs).replace(backbone_costs=links)


def test_a_large_tree_is_laid_out_without_crossings():
    design = sts_models.evaluate(random_tree(700), range(700))
    points = lay_out([design]).hubs
    assert len(np.unique(points, axis=0)) == 700
    links = points[:, 0][np.array(design.backbone)] + 1j * points[:, 1][np.array(design.backbone)]
    one, other = links[np.array(list(itertools.combinations(range(len(links)), 2)))].transpose(
        1, 2, 0
    )

    def separates(link, ends):
        sides = ((ends - link[0]) * np.conj(link[1] - link[0])).imag
        return (sides.min(axis=0) < -1e-9) & (sides.max(axis=0) > 1e-9)

    assert not (separates(one, other) & separates(other, one)).any()


def test_two_large_designs_are_drawn_with_a_place_for_each_hub(tmp_path):
    instance = random_tree(2000)
    designs = [sts_models.evaluate(instance, range(hubs)) for hubs in (900, 1500)]
    layout = lay_out(designs)
    assert np.isfinite(layout.hubs[:1500]).all() and np.isnan(layout.hubs[1500:]).all()
    assert np.isfinite(layout.targets).all()
    sts_compare.plot_designs(*designs, path=tmp_path / "both.png")

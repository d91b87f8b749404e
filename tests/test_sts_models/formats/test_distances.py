"""Distance tables and two-file tables read alike however they were saved."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sts_models
from helpers import CASES, assert_same_costs
from sts_models import InputError
from sts_models.problem import size_limits

SITES = "id,type,cost,weight\nNörth,hub,10,\nSouth,hub,12,\na,target,,2\nb,target,,1\n"
PAIRS = "from,to,km\na,Nörth,2.5\na,South,30\nb,Nörth,25\nb,South,3\nNörth,South,40\n"
MATRIX = ",Nörth,South\na,2.5,30\nb,25,3\nNörth,0,40\nSouth,40,0\n"
HUBS, TARGETS = "id,x,y,cost\nNörth,0,0.5,5\nSouth,10,0,7\n", "id,x,y\npé,0,3.5\nq,10,4\n"
FORMS = {
    "clean": str,
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "capitals": str.upper,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "title": lambda text: "Road lengths, spring\n\n" + text + "\nSource: our routing tool\n",
    "padding": lambda text: text.replace(",", " , "),
    "quotes": lambda text: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in text.splitlines()
    ),
    "margin": lambda text: "".join(f",{line},\n" for line in text.splitlines()),
    "row numbers": lambda text: "".join(
        f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())
    ),
}


pytestmark = pytest.mark.usefixtures("empty_folder")


def saved(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def read(distances, sites=SITES, **options):
    return sts_models.read(saved("s.csv", sites), distances=saved("d.csv", distances), **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("text", [PAIRS, MATRIX], ids=["pairs", "matrix"])
def test_distances_however_saved(text, form):
    instance = read(FORMS[form](text), access_rate=10, backbone_rate=3)
    assert instance.access_costs.tolist() == [[50, 600], [250, 30]]
    assert instance.backbone_costs.tolist() == [[0, 120], [120, 0]]


@pytest.mark.parametrize("form", FORMS)
def test_two_files_however_saved(form):
    clean = sts_models.read(saved("h.csv", HUBS), targets=saved("t.csv", TARGETS))
    assert clean.access_costs[0, 0] == 3
    other = sts_models.read(
        saved("h.csv", FORMS[form](HUBS)), targets=saved("t.csv", FORMS[form](TARGETS))
    )
    assert_same_costs(other, clean)


def test_a_fault_in_the_second_file_names_that_file():
    with pytest.raises(InputError, match=r"^t\.csv: row 3, cell B3 \(x\)"):
        sts_models.read(saved("h.csv", HUBS), targets=saved("t.csv", TARGETS.replace("10", "ten")))


def test_two_workbooks_of_bare_ids_and_a_matrix():
    pd.DataFrame({"name": ["Nörth", "South"], "cost": [10, 12]}).to_excel("h.xlsx", index=False)
    pd.DataFrame({"name": ["a", "b"]}).to_excel("t.xlsx", index=False)
    pd.read_csv(saved("d.csv", MATRIX), index_col=0).to_excel("d.xlsx")
    instance = sts_models.read("h.xlsx", targets="t.xlsx", distances="d.xlsx")
    assert instance.access_costs.tolist() == [[2.5, 30], [25, 3]]


def test_frames_other_shapes_and_other_headings():
    """Distances give the same costs as a DataFrame, in another layout or under named headings."""
    expected, sites = read(PAIRS), pd.read_csv("s.csv")
    for frame in (pd.read_csv("d.csv"), pd.read_csv(saved("m.csv", MATRIX), index_col=0)):
        assert_same_costs(sts_models.from_dataframes(sites, distances=frame), expected)
    for text in (
        MATRIX[1:],
        ",a,b,South\nNörth,2.5,25,40\nSouth,30,3,\n",
        PAIRS + "a,b,7\nb,b,0\n",
    ):
        assert_same_costs(read(text), expected)
    headings = {"from": "Von", "to": "Nach", "distance": "Strecke"}
    assert_same_costs(
        read(PAIRS.replace("from,to,km", "Von,Nach,Strecke"), columns=headings), expected
    )


def test_two_directions_give_their_mean():
    instance = read(PAIRS + "South,Nörth,41\n")
    assert instance.backbone_costs[0, 1] == 40.5
    assert "differ for 1, so their mean is used" in instance.provenance.facts["pairs"]


def test_missing_pairs_are_counted():
    sparse = read(PAIRS.replace("b,Nörth,25\n", "").replace("30", ""))
    assert sparse.access_costs[1, 0] == math.inf
    assert "2 of the 4 access distances are missing" in sparse.provenance.facts["pairs"]
    lengths = saved("d.csv", "from,to,km\np,A,4\np,B,12\nq,A,12\nq,B,9\n")
    options = {"targets": CASES / "two_files_targets.csv", "distances": lengths}
    assert sts_models.read(CASES / "two_files_hubs.csv", **options).backbone_costs[0, 1] == 10


def test_a_forbidden_link_stays_so_at_any_rate_and_in_a_file():
    instance = read(PAIRS.replace("40", "unreachable"), backbone_rate=0, rounding="up")
    assert instance.backbone_costs[0, 1] == math.inf and instance.access_costs[0, 0] == 6
    for name in ("i.json", "i.xlsx"):
        sts_models.write(instance, name)
        assert_same_costs(sts_models.read(name), instance)
    assert sts_models.read("i.json", access_rate=2).access_costs[0, 0] == 12
    assert instance.replace(access_rate=3).access_costs[0, 0] == 18


def test_links_go_over_distances():
    """A cost from --links replaces the one that follows from a distance."""
    instance = read(PAIRS, links=saved("l.csv", "from,to,cost\na,South,1"), access_rate=10)
    assert instance.access_costs.tolist() == [[50, 1], [250, 30]]


def test_ids_that_a_hub_and_a_target_share():
    hubs, targets = "id,x,y,cost\n1,0,0,5\n2,9,0,7\n", "id,x,y\n1,0,3\n2,9,4\n"
    options = {"targets": saved("t.csv", targets)}
    for sites in (hubs, "id,cost\n1,5\n2,7\n"):  # either could be along the top
        with pytest.raises(InputError, match="--ignore shared-ids"):
            read(",1,2\n1,4,11\n2,12,5\n", sites, **options)
    instance = read(",1,2\n1,4,11\n2,12,5\n", hubs, **options, ignore="shared-ids")
    assert (
        instance.access_costs.tolist() == [[4, 11], [12, 5]] and instance.backbone_costs[0, 1] == 9
    )
    saved("t.csv", "id,x,y\n1,0,0\n2,9,0\n")
    same_places = read("from,to,km\n1,2,11\n", hubs, **options)
    assert (
        same_places.access_costs.tolist()
        == same_places.backbone_costs.tolist()
        == [[0, 11], [11, 0]]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PAIRS.replace("30", "-30"), "row 3, cell C3 (distance): '-30' must not be negative"),
        (PAIRS.replace("30", "#N/A"), "cell C3 (distance): '#N/A' is a spreadsheet's error"),
        (PAIRS.replace("b,South", "b,Suoth"), "cell B5 (to): unknown site 'Suoth'; did you mean"),
        (PAIRS + "a,South,31\n", "row 3 gives this link another length"),
        (PAIRS[:-4], "cut off"),
        (PAIRS.replace("km", "minutes"), "--column distance=HEADING"),
        (PAIRS.replace(",", ";").replace("2.5", "2.500"), "could be 2.5 or 2500"),
        (MATRIX.replace("25", "far"), "cell B3: 'far' is not a number"),
        (MATRIX[:-3], "cut off"),
        ("1,2\n3,4\n", "needs the headings from, to and distance"),
    ],
    ids=range(10),
)
def test_faults_name_their_place(text, cause):
    with pytest.raises(InputError, match=r"^d\.csv: ") as raised:
        read(text)
    assert cause in str(raised.value)


def test_many_pairs_against_numpy():
    """A long list with decimal commas gives exactly the matrix that it was written from."""
    lengths = np.random.default_rng(0).random((300, 20)).round(4) * 100
    sites = [
        "id,type,cost",
        *(f"h{j},hub,1" for j in range(20)),
        *(f"t{i},target," for i in range(300)),
    ]
    rows = [f"t{i};h{j};{value}".replace(".", ",") for (i, j), value in np.ndenumerate(lengths)]
    instance = read("\n".join(["from;to;km", *rows]), "\n".join(sites))
    np.testing.assert_array_equal(instance.access_costs, lengths)


def test_past_the_limit(monkeypatch):
    """A table of distances with too many bytes is refused by its name."""
    monkeypatch.setattr(size_limits, "MAX_TABLE_BYTES", 200)
    with pytest.raises(InputError, match=r"d\.csv: 2\d\d bytes is over the limit"):
        read(PAIRS * 3)

"""Limits in the instance file, in what `sts convert` writes, and in the benchmarks' layouts."""

import json
from math import inf
from pathlib import Path

import pytest

import sts_models
from limited_sites import WITH_PORTS, limits_of, saved, sites_file  # noqa: F401
from sts_models import InputError

FACILITIES = "2 4\n9 40\n6 7\n"
HOLMBERG = FACILITIES + "1 2 3 4\n10 11 12 13\n20 21 22 23\n"
ORLIB = FACILITIES + "1\n10 20\n2\n11 21\n3\n12 22\n4\n13 23\n"
COSTS = [[10, 20], [11, 21], [12, 22], [13, 23]]


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv", "xlsx"])
@pytest.mark.parametrize(
    "limits",
    [
        {"capacities": [1.234, 0, inf, 7]},
        {"capacities": 5, "loads": [0, 0.125, 2], "max_hubs": 2},
        {"max_hubs": 1},
        {"loads": [3, 2, 1]},
    ],
)
def test_limits_come_back_without_any_option(suffix, limits):
    instance = sts_models.generate(3, 4, 0).replace(**limits)
    sts_models.write(instance, f"i.{suffix}")
    again = sts_models.read(f"i.{suffix}", strict=True)
    assert (again.fingerprint, limits_of(again)) == (instance.fingerprint, limits_of(instance))


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
@pytest.mark.parametrize("family", ["reach", "streets", "non-metric"])
def test_limits_come_back_beside_final_costs(suffix, family):
    instance = sts_models.generate(9, 12, 0, family=family).replace(capacities=3)
    sts_models.write(instance, f"i.{suffix}")
    assert sts_models.read(f"i.{suffix}", strict=True).fingerprint == instance.fingerprint


def test_the_instance_file_has_them():
    sts_models.write(sts_models.read("sites.csv", **WITH_PORTS, max_hubs=2), "i.json")
    fields = json.loads(Path("i.json").read_bytes())
    assert (fields["version"], fields["max_hubs"]) == (3, 2)
    assert (fields["hubs"]["capacity"], fields["targets"]["load"]) == ([3, 8, None], [1, 2, 4])


def test_options_overrule_the_instance_file_and_say_so():
    sts_models.write(sts_models.read("sites.csv", **WITH_PORTS, max_hubs=2), "i.json")
    instance = sts_models.read("i.json", capacity=6, max_hubs=3)
    assert limits_of(instance) == ([6, 6, 6], [1, 2, 4], 3)
    facts = instance.provenance.facts
    assert facts["capacities"] == "6 for each hub, in place of the file's own; 18 in all"
    assert facts["max hubs"] == "at most 3 may be open, in place of the file's own 2"


def test_a_file_without_capacities_has_none_to_apply(refused):
    sts_models.write(sts_models.generate(3, 4, 0), "i.json")
    assert "i.json: --capacities does not apply" in refused("solve", "i.json", "--capacities")


@pytest.mark.parametrize("format", ["stp", "steinlib", "frontieror", "orlib"])
def test_other_formats_refuse_what_they_cannot_hold(format):
    instance = sts_models.read(saved("o.txt", ORLIB), capacities=True, max_hubs=2)
    with pytest.raises(InputError, match=r"cannot hold .*a largest number of hubs"):
        sts_models.write(instance, "out", format)
    if format != "orlib":
        with pytest.raises(InputError, match="cannot hold capacities;"):
            sts_models.write(instance.replace(max_hubs=None), "out", format)
    assert not Path("out").exists()


def test_both_layouts_give_the_same_instance():
    holmberg = sts_models.read(saved("h.txt", HOLMBERG + "\0\0"), "holmberg", strict=True)
    orlib = sts_models.read(saved("o.txt", ORLIB), capacities=True, strict=True)
    assert limits_of(holmberg) == ([9, 6], [1, 2, 3, 4], None)
    assert (holmberg.hub_costs.tolist(), holmberg.access_costs.tolist()) == ([40, 7], COSTS)
    sts_models.write(holmberg, "again.txt")
    assert Path("again.txt").read_text() == ORLIB
    again = sts_models.read("again.txt", capacities=True)
    assert orlib.fingerprint == again.fingerprint == holmberg.fingerprint


def test_or_library_asks_only_where_a_capacity_could_bind():
    with pytest.raises(InputError, match=r"line 2: .* --capacities .* or --ignore capacity"):
        sts_models.read(saved("o.txt", ORLIB))
    assert limits_of(sts_models.read("o.txt", ignore="capacity")) == (None, [1, 1, 1, 1], None)
    roomy = saved("o.txt", ORLIB.replace("9 40\n6 7", "10 40\n11 7"))
    assert sts_models.read(roomy).provenance.facts["capacities"] == "none that could bind"


def test_ignore_turns_off_the_limits_of_an_instance_file():
    sts_models.write(sts_models.read("sites.csv", max_hubs=2), "i.json")
    assert limits_of(sts_models.read("i.json", ignore="max_hubs")) == ([3, 8, inf], [1, 2, 4], None)
    assert limits_of(sts_models.read("i.json", ignore=["capacity", "load"])) == (None, [2, 2, 1], 2)


@pytest.mark.parametrize("hubs", [1, 2, 3, 4, 9])
def test_what_we_write_is_taken_for_no_other_layout(hubs):
    for targets in (1, 2, 3, 4, 5, 10):
        instance = sts_models.generate(targets, hubs, 0).replace(backbone_rate=0)
        sts_models.write(instance, "o.txt")
        assert (sts_models.read("o.txt").access_costs == instance.access_costs).all()


def test_the_word_capacity_needs_a_number(refused):
    saved("o.txt", ORLIB.replace("9 40\n6 7", "capacity 40\ncapacity 7"))
    assert "o.txt: line 2: the word 'capacity'" in refused("solve", "o.txt", "--capacities")
    for options in ({}, {"capacities": True}):
        instance = sts_models.read("o.txt", capacity=8, **options)
        assert limits_of(instance) == ([8, 8], [1, 2, 3, 4], None)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (HOLMBERG, "", "give --format holmberg"),
        (HOLMBERG, "--format orlib", "give --format holmberg"),
        (ORLIB, "--format holmberg", "give --format orlib"),
        (ORLIB.replace("\n", " "), "", "several layouts have as many numbers"),
        (FACILITIES.replace("2 4", "2 3") + "1 2 3\n" * 3, "", "costs, or --format holmberg"),
        (HOLMBERG + "5 5\n", "--format holmberg", "need 18 numbers, but there are 20"),
        (HOLMBERG.replace("22 ", "22\0"), "--format holmberg", "is the file cut off?"),
        (HOLMBERG.replace("3 4\n", "-3 4\n"), "--format holmberg", "line 4: the demand -3 must"),
        (
            HOLMBERG.replace("40\n", "40 ").replace("13\n20 ", "13 20\n"),
            "--format holmberg",
            "--ignore layout",
        ),
    ],
)
def test_a_doubtful_layout_is_asked_about(refused, text, options, words):
    assert words in refused("convert", saved("f.txt", text), "i.json", *options.split())


def test_the_published_files(shared):
    """They are read without a warning, but Holmberg's layout only if it is named."""
    folder = shared / "public" / "capacitated"
    for file in folder.glob("*.txt"):
        instance = sts_models.read(file, "holmberg", strict=True)
        assert instance.loads.sum() <= instance.capacities.sum() < inf
        with pytest.raises(InputError, match="give --format holmberg"):
            sts_models.read(file)
    tbed = sts_models.read(shared / "public" / "capacitated_large" / "tbed16.txt", "tbed")
    assert (tbed.access_costs.shape, tbed.loads[0]) == ((300, 300), 16)
    cap71 = sts_models.read(shared / "public" / "orlib" / "cap71.txt", capacities=True, strict=True)
    assert (cap71.capacities[0], cap71.loads.sum()) == (58268, 58268)

"""`--open` and `--close` bind every method, and show in pictures."""

import json
from pathlib import Path

import pytest

from helpers import CASES
from sts_compare.methods.builtin import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_what_if_for_every_method(method, sts):
    def hubs(*options):
        out = sts("solve", CASES / "numbered_sites.csv", "--method", method, "--json", *options).out
        return set(json.loads(out)["hubs"])

    assert hubs("--close", "3", "--close", "5") <= {"1", "2", "4"}
    assert "2" in hubs("--open", "2") and "2" not in hubs()


def test_what_if_mistakes_and_pictures(sts, refused):
    sites = CASES / "numbered_sites.csv"
    assert "both opened and closed" in refused("solve", sites, "--open", "1", "--close", "1")
    assert "is a target" in refused("solve", sites, "--close", "a")
    assert "unknown hub '9'" in refused("solve", sites, "--open", "9")
    sts("solve", sites, "-o", "now.json")
    sts("solve", sites, "--close", "5", "-o", "then.json")
    for files in ((), ("now.json", "then.json")):
        assert sts("plot", sites, *files, "--close", "5", "-o", "p.svg").status == 0
        assert "as it is" in Path("p.svg").read_text("utf-8") or files
    swapped = ("plot", sites, "then.json", "now.json", "--close", "5", "-o", "p.svg")
    assert "then.json: made under a what-if" in refused(*swapped)
    assert sts(*swapped, "--ignore", "what-if").status == 1

"""No output replaces a file of another kind, and no temporary file outlasts a killed command."""

import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import sts_compare
import sts_models
from helpers import CASES, EXAMPLE
from sts_models import InputError
from sts_models.support.replacing import check_replaceable

INSTANCE = sts_models.generate(5, 4, 1)
OUTPUTS = {
    "instance": ["i.json", "i.csv", "i.tsv", "i.xlsx", "i.stp", "i.txt", "frontieror-i.json"],
    "model": ["m.lp", "m.mps"],
    "design": [
        *("d.json", "d.csv", "d.xlsx", "d.graphml", "d.geojson", "d.gpkg", "frontieror-d.json"),
    ],
    "proof": ["p.jsonl"],
    "picture": ["x.png", "x.svg", "x.pdf"],
}


@pytest.fixture(autouse=True)
def files(empty_folder):
    sts_models.write(INSTANCE, "in.json")


def write(kind, name, instance=INSTANCE):
    format = "frontieror" if name.startswith("frontieror") else None
    design = sts_models.evaluate(instance, [0, 1])
    if kind == "design":
        sts_models.write_design(design, name, format)
    elif kind == "proof":
        sts_compare.solve(instance, proof=name)
    elif kind == "picture":
        sts_compare.plot_designs(design, path=name)
    else:
        is_orlib = name.endswith(".txt")
        sts_models.write(instance.replace(backbone_rate=0) if is_orlib else instance, name, format)


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind, names in OUTPUTS.items() for name in names]
)
def test_an_output_replaces_an_empty_file_and_its_own_kind_alone(kind, name):
    Path(name).touch()
    write(kind, name)
    first = Path(name).read_bytes()
    write(kind, name, sts_models.generate(6, 4, 2))
    assert Path(name).read_bytes() != first
    for other in OUTPUTS.keys() - {kind}:
        with pytest.raises(InputError, match=f"no {other} as we write it"):
            check_replaceable(name, other)
    Path(name).write_bytes(b"my own work")
    with pytest.raises(InputError, match="is not overwritten"):
        write(kind, name)
    assert Path(name).read_bytes() == b"my own work"


@pytest.mark.parametrize("name", ["i.csv", "i.xlsx", "i.json", "d.csv", "d.xlsx", "d.graphml"])
def test_outputs_on_the_globe_and_with_limits_are_known_again(name):
    instance = sts_models.read(EXAMPLE, access_rate=2, capacity=1e6, max_hubs=5)
    kind = "design" if name.startswith("d") else "instance"
    for hubs in (5, 4):
        write(kind, name, instance.replace(max_hubs=hubs))
    assert Path(name).stat().st_size


def test_the_users_own_tables_and_maps_are_no_output_of_ours():
    for file in [EXAMPLE.with_name("example_hubs.csv"), *(CASES / "files").iterdir()]:
        for kind in OUTPUTS.keys() - {"design"} if file.name == "edited_design.xlsx" else OUTPUTS:
            with pytest.raises(InputError, match="is not overwritten"):
                check_replaceable(file, kind)


def test_a_workbook_of_ours_with_a_further_sheet_is_kept(refused):
    write("design", "d.xlsx")
    book = openpyxl.load_workbook("d.xlsx")
    book.create_sheet("budget")
    book.save("d.xlsx")
    assert "d.xlsx: this is no design" in refused("solve", "in.json", "-o", "d.xlsx")


@pytest.mark.parametrize(
    "command",
    [
        "solve in.json -o other.json",
        "solve in.json --proof other.json",
        "convert in.json other.json --to lp",
    ],
)
def test_another_instance_s_file_is_kept(command, refused):
    sts_models.write(sts_models.generate(5, 4, 2), "other.json")
    before = Path("other.json").read_bytes()
    assert "other.json: this is no " in refused(*command.split())
    assert Path("other.json").read_bytes() == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("compare in.json", name) for name in ("report.tex", "report.html", "results.csv")),
        ("compare in.json", "figures/convergence.pdf"),
        ("compare in.json", "tables/gaps.tex"),
        ("tune ts --on small --range iterations=1:5", "trials.csv"),
        ("tune ts --on small --range iterations=1:5", "report.tex"),
        ("falsify --method ts", "instance.json"),
        ("falsify --method ts", "designs.png"),
    ],
)
def test_a_folder_that_is_not_ours_is_refused_before_any_run(command, name, refused):
    mine = Path("paper", name)
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert "is not overwritten" in refused(*command.split(), "--out", "paper")
    assert [file for file in Path("paper").rglob("*") if file.is_file()] == [mine]
    assert mine.read_text() == "mine"


def test_the_users_report_in_a_folder_of_ours_is_kept(sts, refused):
    Path("r").mkdir()
    Path("r/notes.txt").write_text("these are in nobody's way")
    assert sts("compare", "in.json", "--methods", "local", "--out", "r").status == 0
    Path("r/report.tex").write_text("mine")
    for command in ("report r", "compare in.json --out r"):
        assert "report.tex: this is no report" in refused(*command.split())


@pytest.mark.skipif(os.name != "posix", reason="needs locks on folders")
def test_a_killed_command_s_temporary_files_go_at_the_next_one(tmp_path):
    """Those of a command that is still running stay."""
    program = (
        "import sys\n"
        "from sts_models.support.output import atomically\n"
        "from sts_models.support.scratch import scratch_folder\n"
        "with atomically('out/big.json') as part, scratch_folder() as folder:\n"
        "    part.touch(); (folder / 'unpacked').touch(); print(flush=True); sys.stdin.read()\n"
    )
    Path("tmp").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp")}

    def left_after_a_command():
        command = [sys.executable, "-m", "sts_compare", "convert", "in.json", "out/i.xlsx"]
        subprocess.run(command, env=environment, check=True)
        return len([*Path("tmp").iterdir(), *Path("out").glob(".*")])

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    cold = environment | {"STS_COLD_PYTHON": "1"}  # so that killing it is killing the writer
    with subprocess.Popen([sys.executable, "-c", program], env=cold, **pipes) as writer:
        writer.stdout.readline()
        assert left_after_a_command() == 2
        writer.kill()
    assert left_after_a_command() == 0


@pytest.mark.parametrize("name", ["mine.png", "mine.svg", "mine.pdf"])
def test_a_users_own_figure_is_not_replaced(name, sts, refused):
    from matplotlib.figure import Figure

    Figure().savefig(name)
    sts("generate", "--targets", 3, "--hubs", 2, "-o", "g.json")
    assert "is not overwritten" in refused("plot", "g.json", "-o", name)


def test_a_workbook_with_a_users_column_is_not_replaced(sts, refused):
    sts("generate", "--targets", 3, "--hubs", 2, "-o", "g.json")
    sts("solve", "g.json", "-o", "d.xlsx")
    book = openpyxl.load_workbook("d.xlsx")
    book["design"]["H1"] = "my notes"
    book.save("d.xlsx")
    assert "is not overwritten" in refused("solve", "g.json", "-o", "d.xlsx")

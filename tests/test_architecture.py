"""Imports run one way, and the compiled code's cache can be trusted."""

import ast
import functools
import os
import re
import subprocess
import sys

import networkx as nx
import numba
import numpy as np
import pytest

from helpers import ROOT
from sts_models.support.compiled import kernel

LAYERS = ("sts_models", "heuristics", "sts_compare")
FLOORS = (
    *("support", "problem", "graphs", "optional", "proofs", "exact", "streets"),
    *("generators", "formats"),
)
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}


@functools.cache
def imports(*, with_types=True):
    """Also those inside functions. A package's own list of public names is left out."""
    graph = nx.DiGraph()
    for module, path in FILES.items():
        source = path.read_text("utf-8")
        if not with_types or "lazy_names(__name__)" in source:
            source = re.sub(r"if TYPE_CHECKING:\n(    .*\n|\n)*", "", source)
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), module
                for alias in node.names:
                    source = getattr(node, "module", None) or alias.name
                    name = f"{source}.{alias.name}"
                    graph.add_edge(module, name if name in FILES else source)
    return graph.subgraph(FILES).copy()


def floor_of(module):
    """The public names of `sts_models` stand above all its floors."""
    package, _, rest = module.partition(".")
    if package != "sts_models" or not rest:
        return len(FLOORS) + LAYERS.index(package)
    return FLOORS.index("support" if rest == "parameters" else rest.partition(".")[0])


def test_each_floor_imports_only_from_those_below():
    assert len(imports().edges) > 1000
    upwards = [(one, other) for one, other in imports().edges if floor_of(other) > floor_of(one)]
    assert upwards == []


def test_no_modules_import_each_other():
    assert list(nx.simple_cycles(imports(with_types=False))) == []


def test_mip_imports_no_search_and_no_relaxation_of_exact():
    reached = nx.descendants(imports(), "sts_models.exact.mip.solver")
    own = ("branching", "relaxation", "capacities", "solver")
    assert [
        name
        for name in reached
        if name.startswith(tuple(f"sts_models.exact.{each}" for each in own))
    ] == []
    assert not any(name.startswith("sts_models.graphs.reductions") for name in reached)


def test_the_checker_shares_no_code_with_the_kernels():
    assert "sts_models.support.compiled" not in nx.descendants(
        imports(with_types=False), "sts_models.problem.verification"
    )
    assert "spanning_tree" not in FILES["sts_models.problem.verification"].read_text("utf-8")


@pytest.fixture
def run_kernel(tmp_path):
    """A kernel that calls a step in another folder, run in a new process."""
    (tmp_path / "far").mkdir()
    (tmp_path / "outer.py").write_text(
        "from far.inner import value\nfrom sts_models.support.compiled import kernel\n"
        "@kernel\ndef outer():\n    return value()\n"
    )
    program = (
        "from outer import outer\nfrom sts_models.support.clock import Clock, setup_time\n"
        "print(outer(), len(outer.stats.cache_hits), setup_time.seconds > 0)"
    )

    def run(value, first="", **variables):
        step = "from sts_models.support.compiled import step\n"
        step += f"@step\ndef value():\n    return {value}\n"
        (tmp_path / "far" / "inner.py").write_text(step)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", f"{first}\n{program}"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_the_cache_notices_a_change_in_another_file(run_kernel, cold_python):
    results = [run_kernel(value) for value in (1, 1, 2)]
    assert results == [["1", "0", "True"], ["1", "1", "True"], ["2", "0", "True"]]


def test_kernels_run_without_a_writable_cache_folder(run_kernel, cold_python, tmp_path):
    names = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME", "USERPROFILE")
    blocked = dict.fromkeys(names, str(tmp_path / "outer.py"))
    assert run_kernel(3, **blocked, TMPDIR=str(tmp_path))[0] == "3"


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", lambda content: content[:900] + bytes(400) + content[1300:]),
    ],
)
def test_a_damaged_cache_costs_one_compilation(suffix, damage, run_kernel, tmp_path):
    run_kernel(1)
    (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run_kernel(1)[:2], run_kernel(1)[:2]] == [["1", "0"], ["1", "1"]]


def test_a_full_disk_costs_the_cache_alone(run_kernel):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert [run_kernel(1, full)[:2], run_kernel(1)[:2]] == [["1", "0"]] * 2


def test_without_numba_s_private_function_its_public_one_loads_the_kernel(run_kernel, cold_python):
    renamed = (
        "from numba.core.caching import Cache; load = Cache._load_overload\n"
        "del Cache._load_overload\n"
        "Cache.load_overload = lambda *given: given[2].refresh() or load(*given)"
    )
    run_kernel(1)
    assert run_kernel(1, renamed)[:2] == ["1", "1"]


def test_without_numba_s_private_hooks_its_own_compiler_serves(run_kernel, cold_python):
    shown = "from sts_models.support import compilers; print(compilers.STEP_COMPILER.__name__)"
    hidden = (
        "import builtins; has = hasattr\n"
        "builtins.hasattr = lambda owner, name: name != '_pass_builder' and has(owner, name)\n"
    )
    assert run_kernel(1, shown)[:2] == ["QuickCompiler", "1"]
    assert run_kernel(2, hidden + shown)[:2] == ["Compiler", "2"]


def test_a_cached_kernel_is_loaded_without_the_compiler(run_kernel, cold_python, tmp_path):
    run_kernel(1)
    program = "import sys, outer; outer.outer(); print('numba.np.arraymath' in sys.modules)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", "-c", program]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment).strip() == b"False"


def test_numba_honours_its_private_nrt_option():
    """Without reference counting, a kernel cannot allocate."""

    def allocates():
        return np.zeros(3)

    assert numba.njit(allocates)().tolist() == [0, 0, 0]
    with pytest.raises(numba.TypingError):
        kernel(allocates)()

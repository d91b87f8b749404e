"""Methods by name, experiments, statistics, plots and the `sts` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sts_compare.version import __version__ as __version__

if TYPE_CHECKING:
    from sts_compare.counterexamples.hunt import falsify
    from sts_compare.plotting.design_plot import plot_designs
    from sts_compare.records.run_record import MethodFailedError
    from sts_compare.report.folder import load_results, write_report
    from sts_compare.report.statistics import compare_pairs, friedman_test, summarise
    from sts_compare.running.experiment import compare
    from sts_compare.running.single_run import solve

__all__ = [
    "MethodFailedError",
    "compare",
    "compare_pairs",
    "falsify",
    "friedman_test",
    "load_results",
    "plot_designs",
    "solve",
    "summarise",
    "write_report",
]
_MODULES = {
    "counterexamples.hunt": ("falsify",),
    "plotting.design_plot": ("plot_designs",),
    "running.experiment": ("compare",),
    "records.run_record": ("MethodFailedError",),
    "running.single_run": ("solve",),
    "report.folder": ("load_results", "write_report"),
    "report.statistics": ("compare_pairs", "friedman_test", "summarise"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `sts --help` waits for no large library."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

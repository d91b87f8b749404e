"""Methods by name, experiments, tuning, statistics, plots and the `sts` command."""

from typing import TYPE_CHECKING

from sts_compare.version import __version__ as __version__
from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from sts_compare.counterexamples.hunt import Findings, falsify
    from sts_compare.plotting.design_plot import plot_designs
    from sts_compare.records.run_record import MethodFailedError
    from sts_compare.report.folder import load_results, write_report
    from sts_compare.report.ranks import Friedman, friedman_test
    from sts_compare.report.statistics import compare_pairs, summarise
    from sts_compare.running.experiment import compare
    from sts_compare.running.single_run import solve
    from sts_compare.tuning.study import Tuning, tune

__all__ = [
    "Findings",
    "Friedman",
    "MethodFailedError",
    "Tuning",
    "compare",
    "compare_pairs",
    "falsify",
    "friedman_test",
    "load_results",
    "plot_designs",
    "solve",
    "summarise",
    "tune",
    "write_report",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        ".counterexamples.hunt": "Findings falsify",
        ".plotting.design_plot": "plot_designs",
        ".records.run_record": "MethodFailedError",
        ".report.folder": "load_results write_report",
        ".report.ranks": "Friedman friedman_test",
        ".report.statistics": "compare_pairs summarise",
        ".running.experiment": "compare",
        ".running.single_run": "solve",
        ".tuning.study": "Tuning tune",
    },
)

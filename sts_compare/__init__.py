"""Methods by name, experiments, tuning, statistics, plots and the `sts` command."""

from typing import TYPE_CHECKING

from sts_compare.version import __version__ as __version__
from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from sts_compare.counterexamples.hunt import Findings as Findings
    from sts_compare.counterexamples.hunt import falsify as falsify
    from sts_compare.plotting.design_plot import plot_designs as plot_designs
    from sts_compare.records.run_record import MethodFailedError as MethodFailedError
    from sts_compare.report.folder import load_results as load_results
    from sts_compare.report.folder import write_report as write_report
    from sts_compare.report.ranks import Friedman as Friedman
    from sts_compare.report.ranks import friedman_test as friedman_test
    from sts_compare.report.statistics import compare_pairs as compare_pairs
    from sts_compare.report.statistics import summarise as summarise
    from sts_compare.running.experiment import compare as compare
    from sts_compare.running.single_run import solve as solve
    from sts_compare.tuning.study import Tuning as Tuning
    from sts_compare.tuning.study import tune as tune

__all__, __getattr__, __dir__ = lazy_names(__name__)

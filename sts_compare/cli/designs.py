"""The commands about one instance's designs: solve, check and plot."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sts_compare.cli.options import ExactTimeLimit, InstanceFile, Reading, Seed, reads_instances
from sts_compare.cli.terminal import INTERRUPTED, NEGATIVE_VERDICT, progress_bar, say

if TYPE_CHECKING:
    from sts_models import Design, Instance, Result

_DESIGN_HELP = "Our design file or table, a FrontierOR solution, or a list of hub ids."


@reads_instances
def solve(
    file: InstanceFile,
    method: Annotated[
        str, Option(help="exact, mip, ts, ss, ss1 to ss4, hybrid, local, or file.py:function.")
    ] = "exact",
    seed: Seed = 0,
    time_limit: Annotated[float | None, Option(help="Seconds.")] = None,
    param: Annotated[list[str] | None, Option(help="NAME=VALUE; may be repeated.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the design file.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="A .json, .csv, .xlsx, .graphml or .geojson file."),
    ] = None,
    to: Annotated[str | None, Option(help="The output's format, such as frontieror.")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Show each step of exact.")] = False,
    *,
    reading: Reading,
) -> None:
    """Find a design; by default a proven optimal one."""
    import sts_models
    from sts_models.formats.design_writing import design_format, result_fields
    from sts_models.formats.output import protect_inputs
    from sts_models.parameters import parse_settings

    instance = sts_models.read(file, **reading)
    if output is not None:
        protect_inputs([output], [file, reading.get("links"), method.rpartition(":")[0]])
        design_format(instance, output, to)
    elif to is not None:
        raise sts_models.InputError("--to needs -o FILE")
    result = _watched(
        instance, method, seed, time_limit, parse_settings(param or ()), verbose=verbose
    )
    print(json.dumps(result_fields(result)) if as_json else result)
    if as_json and result.message:
        say(result.message)
    if output is not None and (result.design or design_format(instance, output, to) == "json"):
        sts_models.write_design(result, output, to)
    if result.interrupted:
        raise Exit(INTERRUPTED)
    if result.design is None:
        raise Exit(NEGATIVE_VERDICT)


@reads_instances
def check(
    instance: InstanceFile,
    design: Annotated[Path, Argument(help=_DESIGN_HELP)],
    exact_time_limit: ExactTimeLimit = 60,
    *,
    reading: Reading,
) -> None:
    """Check a design, and say how far it is from the optimum."""
    import sts_models
    from sts_compare.report.review import review

    submitted = _valid_design(sts_models.read(instance, **reading), design, reading)
    reference = _watched(submitted.instance, "exact", 0, exact_time_limit, {}, start=submitted)
    print(*review(submitted, reference), sep="\n")
    if reference.interrupted:
        raise Exit(INTERRUPTED)


@reads_instances
def plot(
    instance: InstanceFile,
    design: Annotated[Path, Argument(help=_DESIGN_HELP)],
    output: Annotated[Path, Option("--output", "-o", help="A .png, .svg or .pdf file.")],
    other: Annotated[Path | None, Argument(help="A second design, to draw beside it.")] = None,
    *,
    reading: Reading,
) -> None:
    """Draw a design, or two with their differences marked."""
    import sts_models
    from sts_compare.plotting.design_plot import plot_designs
    from sts_models.formats.output import protect_inputs

    protect_inputs([output], [instance, design, other, reading.get("links")])
    problem, files = sts_models.read(instance, **reading), [design, *filter(None, [other])]
    designs = [_valid_design(problem, file, reading) for file in files]
    plot_designs(*designs, titles=[file.name for file in files] if other else None, path=output)


def _valid_design(instance: "Instance", file: Path, reading: Reading) -> "Design":
    import sts_models

    submission = sts_models.read_design(instance, file, reading.get("encoding"))
    verdict = sts_models.check(instance, submission)
    if verdict.design is None or not verdict.is_valid:
        print(f"{file}: invalid", *verdict.faults, sep="\n  ")
        raise Exit(NEGATIVE_VERDICT)
    return verdict.design


def _watched(
    instance: "Instance", method: str, *settings: Any, verbose: bool = False, **more: Any
) -> "Result":
    """Solve under a progress bar, which shows the bound and the cost as `exact` goes."""
    from sts_compare.running import single_run
    from sts_models.exact import Progress
    from sts_models.gaps import format_cost

    def on_progress(now: Progress) -> None:
        costs = f"bound {format_cost(now.lower_bound)}, incumbent {format_cost(now.cost)}"
        show(description=costs)
        if verbose:
            size = f"{now.hubs} hubs, {now.links} links, {now.branches} branches waiting"
            say(f"{now.seconds:7.2f} s  {now.stage:6}  {costs}; {size}")

    if method.strip().lower().partition(":")[0] == "exact":
        more["on_progress"] = on_progress
    with progress_bar(method) as show:
        return single_run.solve(instance, method, *settings, **more)

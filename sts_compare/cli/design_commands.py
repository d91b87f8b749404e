"""The commands about one instance's designs: solve, check, check-proof and plot."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

from typer import Argument, Exit, Option

import sts_compare
import sts_models
from sts_compare.cli.options import (
    ExactTimeLimit,
    InstanceFile,
    Reading,
    Reference,
    RulesOption,
    Seed,
    loaded_rules,
    reads_instances,
    side_files,
    single_rules,
)
from sts_compare.cli.terminal import (
    NEGATIVE_VERDICT,
    compile_for,
    exit_if,
    progress_bar,
    say,
    say_what_was_read,
)

if TYPE_CHECKING:
    from sts_models import Design, Instance, Result
    from sts_models.exact import Progress
    from sts_models.exact.mip.rules import Judge

_DESIGN_HELP = (
    "Our design file, a table of targets and their hubs, a list of hubs, or a FrontierOR solution."
)
_OUTPUT_HELP = "A .json, .csv, .xlsx, .graphml, .geojson or .gpkg file. May be repeated."
_METHOD_HELP = (
    "exact, mip, ts, ss, ss1, ss2, ss3, ss4, hybrid, local, file.py:function or program:PATH."
)


@reads_instances
def solve(
    file: InstanceFile,
    method: Annotated[
        str | None, Option(help=_METHOD_HELP, show_default="exact, or mip under rules")
    ] = None,
    rules: RulesOption = None,
    seed: Seed = 0,
    time_limit: Annotated[float | None, Option(help="Seconds.")] = None,
    param: Annotated[list[str] | None, Option(help="NAME=VALUE; may be repeated.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the design file.")] = False,
    output: Annotated[
        list[Path] | None,
        Option("--output", "-o", help=_OUTPUT_HELP),
    ] = None,
    to: Annotated[str | None, Option(help="The output's format, such as frontieror.")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Show each step of exact.")] = False,
    proof: Annotated[Path | None, Option(help="A file for the proof of exact.")] = None,
    threads: Annotated[
        int | None, Option(help="How many threads exact uses.", show_default="as many as pay")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Find a design; by default a proven optimal one."""
    from sts_compare.methods.naming import files_named
    from sts_compare.running.references import default_method
    from sts_models.formats.designs.writing import design_format, result_fields
    from sts_models.parameters import parse_settings
    from sts_models.support.output import check_writable, protect_inputs

    function = single_rules(rules)
    instance = sts_models.read(file, **reading)
    if method is None:
        method = default_method(has_rules=function is not None)
    outputs = output or []
    written = [*outputs, proof] if proof else outputs
    code_files = [*files_named(method), *files_named(function or "")]
    protect_inputs(written, [file, *side_files(reading), *code_files])
    check_writable(written)
    if to is not None and len(outputs) != 1:
        raise sts_models.InputError("--to needs -o FILE, just once")
    formats = {path: design_format(instance, path, to) for path in outputs}
    more: dict[str, Any] = {}  # what only exact takes
    if proof:
        more["proof"] = proof
    if threads not in (None, 1) or (threads and function is None and _is_exact(method)):
        more["threads"] = threads
    if more and function is not None:
        raise sts_models.InputError(f"--{next(iter(more))} is for exact, which knows no rules")
    if more and not _is_exact(method):
        raise sts_models.InputError(f"--{next(iter(more))} is for the method exact")
    settings = parse_settings(param or ())
    result = _watched(
        instance, method, seed, time_limit, settings, verbose=verbose, rules=function, **more
    )
    say_what_was_read(instance)
    print(json.dumps(result_fields(result)) if as_json else result)
    if as_json and result.message:
        say(result.message)
    for path, format in formats.items():
        if result.design is not None or format == "json":
            sts_models.write_design(result, path, format)
    exit_if(interrupted=result.interrupted, negative=result.design is None)


@reads_instances
def check(
    instance: InstanceFile,
    design: Annotated[Path, Argument(help=_DESIGN_HELP)],
    exact_time_limit: ExactTimeLimit = 60,
    reference: Reference = "auto",
    rules: RulesOption = None,
    *,
    reading: Reading,
) -> None:
    """Check a design, and say how far it is from the optimum."""
    from sts_compare.running.references import choose_provers, is_confirmed_by_mip

    problem = sts_models.read(instance, **reading)
    function = single_rules(rules)
    provers = choose_provers(reference, exact_time_limit, has_rules=function is not None)
    if not provers:
        raise sts_models.InputError("a design is checked against a reference: exact, mip or auto")
    if function is not None:
        _check_under_rules(problem, design, function, exact_time_limit, reading)
        return
    submitted = _valid_design(problem, design, reading)
    if not is_confirmed_by_mip(problem):
        provers = provers[:1]
    results = []
    for method, limit in provers:
        results.append(_watched(problem, method, 0, limit, {}, start=submitted))
        if results[-1].interrupted:
            break
    _print_review(submitted, results)


def _check_under_rules(
    instance: "Instance", file: Path, rules: str, time_limit: float, reading: Reading
) -> None:
    from sts_models.exact import solve_model
    from sts_models.exact.mip.rules import Judge

    judge = Judge(instance, loaded_rules(rules))
    given = _given(instance, file, reading, judge)  # the model starts from it
    assert given.design is not None
    with progress_bar("mip"):
        result = solve_model(judge.model, time_limit)
    _print_review(given.design, [result], objective=given.objective, has_rules=True)


def _print_review(design: "Design", references: list["Result"], **under_rules: Any) -> None:
    from sts_compare.cli.review import review

    say_what_was_read(design.instance)
    print(*review(design, references, **under_rules), sep="\n")
    exit_if(interrupted=references[-1].interrupted)


@reads_instances
def check_proof(
    instance: InstanceFile,
    proof: Annotated[Path, Argument(help="A file of sts solve --proof.")],
    *,
    reading: Reading,
) -> None:
    """Check a proof of optimality step by step, in exact arithmetic."""
    problem = sts_models.read(instance, **reading)
    verdict = sts_models.check_proof(problem, proof)
    say_what_was_read(problem)
    print(verdict.message if verdict.holds else f"{proof}: {verdict.message}")
    exit_if(negative=not verdict.holds)


@reads_instances
def plot(
    instance: InstanceFile,
    output: Annotated[Path, Option("--output", "-o", help="A .png, .svg or .pdf file.")],
    design: Annotated[
        Path | None, Argument(help=f"{_DESIGN_HELP} By default, the optimum.")
    ] = None,
    other: Annotated[Path | None, Argument(help="A second design, to draw beside it.")] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds for each optimum; then the best design so far is drawn.")
    ] = None,
    title: Annotated[
        list[str] | None, Option(help="Above the picture; one for each of two.")
    ] = None,
    rules: RulesOption = None,
    *,
    reading: Reading,
) -> None:
    """Draw a design, or two with their differences marked.

    With --open or --close, the second is of that scenario. Without a design, both optima are drawn.
    """
    from sts_compare.plotting.figures import picture_format
    from sts_models.support.output import protect_inputs

    protect_inputs([output], [instance, design, other, *side_files(reading)])
    picture_format(output)
    what_if = {key: reading.pop(key) for key in ("open", "close") if key in reading}
    panels = 2 if other or (what_if and not design) else 1
    if title and len(title) != panels:
        wanted = "once" if panels == 1 else "twice, for the left and the right"
        raise sts_models.InputError(f"give --title {wanted}")
    if design and time_limit is not None:
        raise sts_models.InputError("--time-limit does not apply: a given design is only drawn")
    base = sts_models.read(instance, **reading)
    scenario = sts_models.what_if(base, **what_if)
    titles = None
    function = single_rules(rules)

    def given(problem: "Instance", file: Path) -> "Result":
        if function is None:
            return _given(problem, file, reading)
        from sts_models.exact.mip.rules import Judge

        return _given(problem, file, reading, Judge(problem, loaded_rules(function)))

    if design and other:
        results = [given(base, design), given(scenario, other)]
        titles = [design.name, other.name]
    elif design:
        results = [given(scenario, design)]
    elif what_if:
        results = [_best(each, time_limit, function) for each in (base, scenario)]
        change = "; ".join(f"{key} {', '.join(names)}" for key, names in what_if.items())
        titles = ["as it is", change]
    else:
        results = [_best(base, time_limit, function)]
    sts_compare.plot_designs(*results, titles=title or titles, path=output)
    say_what_was_read(scenario)


def _given(
    instance: "Instance", file: Path, reading: Reading, judge: "Judge | None" = None
) -> "Result":
    result = sts_models.Result.of_given(_valid_design(instance, file, reading))
    try:
        return result if judge is None else judge.judged(result)
    except sts_models.InvalidDesignError as error:
        _refuse(instance, file, str(error))


def _valid_design(instance: "Instance", file: Path, reading: Reading) -> "Design":
    submission = sts_models.read_design(
        instance, file, reading.get("encoding"), ignore=reading.get("ignore", ())
    )
    verdict = sts_models.check(instance, submission)
    if verdict.design is None or not verdict.is_valid:
        _refuse(instance, file, *verdict.faults)
    return verdict.design


def _refuse(instance: "Instance", file: Path, *faults: str) -> NoReturn:
    say_what_was_read(instance)
    print(f"{file}: invalid", *faults, sep="\n  ")
    raise Exit(NEGATIVE_VERDICT)


def _best(instance: "Instance", time_limit: float | None, rules: str | None) -> "Result":
    from sts_compare.running.references import default_method

    method = default_method(has_rules=rules is not None)
    result = _watched(instance, method, 0, time_limit, rules=rules)
    if result.design is None or result.interrupted:
        say_what_was_read(instance)
        print(result)
        exit_if(interrupted=result.interrupted)
        raise Exit(NEGATIVE_VERDICT)
    return result


def _is_exact(method: str) -> bool:
    return method.strip().lower().partition(":")[0] == "exact"


def _watched(
    instance: "Instance", method: str, *settings: Any, verbose: bool = False, **more: Any
) -> "Result":
    """Solve under a progress bar, which shows the bound and the cost as `exact` goes."""
    from sts_models.problem.gaps import format_cost

    def on_progress(now: "Progress") -> None:
        costs = f"bound {format_cost(now.lower_bound)}, incumbent {format_cost(now.cost)}"
        show(description=f"{now.stage}: {costs}")
        if verbose:
            size = f"{now.hubs} hubs, {now.links} links, {now.branches} branches waiting"
            say(f"{now.seconds:7.2f} s  {now.stage:6}  {costs}; {size}")

    if _is_exact(method):
        more["on_progress"] = on_progress
    compile_for([method.strip().lower().partition(":")[0]], [instance])
    with progress_bar(method) as show:
        return sts_compare.solve(instance, method, *settings, **more)

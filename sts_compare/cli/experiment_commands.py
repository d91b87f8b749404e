"""The commands that run many times: compare, tune, report and falsify."""

import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

import sts_compare
import sts_models
from sts_compare.cli.options import (
    TYPED,
    ExactTimeLimit,
    Reading,
    Reference,
    RulesOption,
    Seed,
    Threads,
    reads_instances,
    side_files,
    single_rules,
)
from sts_compare.cli.terminal import (
    compile_for,
    exit_if,
    progress_bar,
    say,
    say_fact,
    say_what_was_read,
)
from sts_models.support.cores import all_cores
from sts_models.support.errors import counted

if TYPE_CHECKING:
    from sts_compare.records.comparison import Comparison

Seeds = Annotated[int, Option(help="How many runs of each random method.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for each run.")]
Jobs = Annotated[int, Option(help="How many runs at a time.")]
EqualTime = Annotated[
    bool, Option("--equal-time", help="Restart a method that ends before the time limit.")
]
# What was read is described for at most so many instances.
_MOST_DESCRIBED = 3
_SUITES = "starter, small, chapter, large, hard, literature, mixed, districts and capacitated"


@reads_instances
def compare(
    context: Context,
    inputs: Annotated[
        list[str] | None,
        Argument(help=f"Files, folders, or the suites {_SUITES}. By default, starter."),
    ] = None,
    methods: Annotated[
        str | None,
        Option(
            help="Such as ts,short=ts:iterations=500,mine.py:anneal:t0=5,program:./mine.",
            show_default="ts,ss, or local,hybrid where those do not apply",
        ),
    ] = None,
    seeds: Seeds = 1,
    time_limit: TimeLimit = None,
    equal_time: EqualTime = False,
    control: Annotated[
        str | None, Option(help="The label of the method that the others are tested against.")
    ] = None,
    rules: RulesOption = None,
    reference: Reference = "auto",
    best_known: Annotated[
        Path | None, Option(help="A table of published values, with the columns instance and cost.")
    ] = None,
    exact_time_limit: ExactTimeLimit = 60,
    threads: Threads = 1,
    out: Annotated[Path | None, Option(help="A folder for the runs and the report.")] = None,
    proofs: Annotated[bool, Option("--proofs", help="Store and check a proof file each.")] = False,
    jobs: Annotated[
        int | None, Option(help="How many runs at a time.", show_default="1; in a first look, 2")
    ] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    kill_after: Annotated[
        float | None, Option(help="Seconds after which your own method is stopped.")
    ] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Repeat stored failures.")] = False,
    fresh: Annotated[bool, Option("--fresh", help="Run everything again.")] = False,
    *,
    reading: Reading,
) -> None:
    """Prove the optima, and show how far each method is from them."""
    from sts_compare.inputs import gather
    from sts_compare.methods.naming import default_methods, resolve_all
    from sts_compare.records.best_known import read_values
    from sts_compare.report.scores import has_failed
    from sts_compare.running.experiment import Experiment
    from sts_compare.running.settings import Settings
    from sts_models.formats.read_options import ReadOptions

    is_first_look = not inputs and out is None
    inputs = inputs or ["starter"]
    if jobs is None:
        jobs = min(2, all_cores()) if is_first_look and methods is None else 1
    named = None if methods is None else resolve_all(methods)  # a slip shows before a long read
    _protect(out, [*inputs, *side_files(reading), *filter(None, [best_known])])
    parsed: dict[str, Any] = {"rules": single_rules(rules)}
    if best_known is not None:
        how = {name: reading[name] for name in ("decimal", "encoding") if name in reading}
        parsed["best_known"] = read_values(best_known, ReadOptions(**how))
        reading = reading | {"used_elsewhere": list(how)}
    settings = Settings.from_arguments(locals() | parsed)
    instances = gather(inputs, best_known, **reading)
    experiment = Experiment(instances, named or resolve_all(default_methods(instances)), settings)
    if scheduler is None:
        compile_for(experiment.builtin_names, instances)
    with _counting("runs") as on_progress:
        results = experiment.run(on_progress)
    _say_what_was_read(instances)
    _show(results)
    if out is not None:
        say(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
    if is_first_look and not results.interrupted:
        program = os.environ.get("STS_COMMAND", "sts")  # `scripts/run` names itself there
        command = [program, "compare", *context.meta[TYPED], "--out", "results/starter"]
        print("", "For a report with charts and tests:", shlex.join(command), sep="\n")
    went_wrong = has_failed(results.table) | (results.table["status"] == "infeasible")
    exit_if(interrupted=results.interrupted, negative=went_wrong.any())


def _say_what_was_read(instances: "list[sts_models.Instance]") -> None:
    from_files = [instance for instance in instances if instance.provenance.facts]
    for instance in from_files[:_MOST_DESCRIBED]:
        say_what_was_read(instance)
    if len(from_files) > _MOST_DESCRIBED:
        say(f"Read {counted(len(from_files) - _MOST_DESCRIBED, 'more file')}")
    for instance in from_files[_MOST_DESCRIBED:]:
        if unused := instance.provenance.facts.get("not used"):
            say_fact("not used", unused)


def _show(results: "Comparison") -> None:
    from sts_compare.report import conclusions, markup, tables
    from sts_compare.report.analysis import Analysis

    analysis = Analysis(results)
    print(*markup.as_text(tables.terminal_gap_table(analysis)), "", sep="\n")
    print(*markup.as_text(tables.method_table(analysis.summary, in_full=False)), "", sep="\n")
    print(*conclusions.findings(analysis), *conclusions.caveats(analysis), sep="\n")


@reads_instances
def tune(
    method: Annotated[str, Argument(help="A method, named as for compare.")],
    on: Annotated[list[str], Option(help=f"Files, a folder, or one of the suites {_SUITES}.")],
    ranges: Annotated[
        list[str],
        Option(
            "--range", help="NAME=LOW:HIGH, NAME=A,B,C, or the NAME of a flag; may be repeated."
        ),
    ],
    out: Annotated[Path, Option(help="A folder for the runs and the report.")],
    more: Annotated[list[str] | None, Argument(hidden=True)] = None,  # the rest of --on *.json
    trials: Annotated[int, Option(help="How many settings to try.")] = 30,
    seeds: Seeds = 1,
    time_limit: TimeLimit = None,
    equal_time: EqualTime = False,
    rules: RulesOption = None,
    reference: Annotated[
        str | None, Option(help="As for compare.", show_default="exact, or mip under rules")
    ] = None,
    exact_time_limit: ExactTimeLimit = 60,
    training_share: Annotated[float, Option(help="The share of the instances to tune on.")] = 0.5,
    seed: Seed = 0,
    jobs: Jobs = 1,
    *,
    reading: Reading,
) -> None:
    """Tune a method's parameters on some instances, and test them on the rest."""
    from sts_compare.inputs import gather
    from sts_compare.report import markup, tables

    inputs = [*on, *(more or ())]
    _protect(out, [*inputs, *side_files(reading)])
    instances = gather(inputs, **reading)
    with _counting("trials") as on_progress:
        tuning = sts_compare.tune(
            method,
            instances,
            _ranges(ranges),
            trials,
            out=out,
            seeds=seeds,
            time_limit=time_limit,
            exact_time_limit=exact_time_limit,
            training_share=training_share,
            seed=seed,
            jobs=jobs,
            equal_time=equal_time,
            rules=single_rules(rules),
            reference=reference,
            on_progress=on_progress,
        )
    _say_what_was_read(instances)
    summary = sts_compare.summarise(tuning.table)
    say(f"Wrote {out / 'trials.csv'} and {out / 'report.html'}")
    print("On the test instances:\n")
    print(*markup.as_text(tables.method_table(summary, in_full=False)), sep="\n")
    print("", *tuning.verdict, "", f"--methods {shlex.quote(tuning.method)}", sep="\n")
    exit_if(interrupted=tuning.table.attrs["interrupted"])


def _ranges(typed: list[str]) -> dict[str, str | None]:
    from sts_models.parameters import parse_settings

    if len({text.partition("=")[0].strip() for text in typed}) < len(typed):
        raise sts_models.InputError("a parameter has more than one --range")
    ranges = parse_settings(text if "=" in text else f"{text}=" for text in typed)
    return {name: text or None for name, text in ranges.items()}


def _protect(out: Path | None, inputs: list[str | Path]) -> None:
    from sts_models.support.output import protect_inputs

    if out is not None:
        written = [out / name for name in ("tables", "figures", "results.csv", "trials.csv")]
        protect_inputs([out, *written, *out.glob("tables/*"), *out.glob("figures/*")], inputs)


@contextmanager
def _counting(what: str) -> Iterator[Callable[[int, int], None]]:
    with progress_bar("Starting") as show:
        yield lambda done, total: show(
            description=f"{done} of {total} {what}", completed=done, total=total
        )


def report(folder: Annotated[Path, Argument(help="A folder of sts compare --out.")]) -> None:
    """Write the report with its tables and figures again from the stored runs."""
    print(sts_compare.write_report(folder))


@reads_instances
def falsify(
    method: Annotated[str, Option(help="A method, named as for compare.")],
    out: Annotated[Path, Option(help="A folder for the counterexample.")],
    time_limit: Annotated[float, Option(help="Seconds for searching and shrinking.")] = 60,
    run_time_limit: Annotated[float, Option(help="Seconds for each run of the method.")] = 2,
    seed: Seed = 0,
    limits: Annotated[
        bool, Option("--limits", help="Draw instances with capacities or a largest number of hubs.")
    ] = False,
    rules: RulesOption = None,
    on: Annotated[
        list[str] | None,
        Option(help="Files, a folder or a suite: search parts of these, in place of random ones."),
    ] = None,
    more: Annotated[list[str] | None, Argument(hidden=True)] = None,  # the rest of --on *.json
    *,
    reading: Reading,
) -> None:
    """Search for a small instance on which a method misses the optimum."""
    from sts_compare.inputs import gather

    data = reading.pop("data", None)
    optional = {
        name: reading.pop(name) for name in ("penalty", "cover") if not on and name in reading
    }
    if not on and (reading or more):
        raise sts_models.InputError("files, and the options for reading them, need --on")
    instances = gather([*on, *(more or ())], **reading) if on else None
    with progress_bar("Searching") as show:
        findings = sts_compare.falsify(
            method,
            time_limit,
            seed,
            out,
            run_time_limit=run_time_limit,
            limits=limits,
            **optional,
            rules=single_rules(rules),
            data=data,
            instances=instances,
            on_progress=lambda now: show(description=f"{now.tried} instances tried"),
        )
    tried = counted(findings.tried, "instance")
    found = findings.found
    optimum = findings.optimum
    if found and optimum:
        targets, hubs = findings.first_size
        size = f"{found.instance.num_targets} × {found.instance.num_hubs}"
        origin = "a part of" if on else "the family"
        print(f"Counterexample after {tried}, in {origin} {findings.family!r}.")
        print(f"Shrunk from {targets} × {hubs} to {size} (targets × hubs).")
        print("", found, "", optimum, sep="\n")
        say(f"Wrote instance.json, found.json, optimum.json and designs.png in {out}")
    else:
        print(f"No counterexample in {tried}.")
        if findings.passed_over:
            print(f"Of those, {findings.passed_over:,} had no design, or no proof in time.")
    if findings.failed_runs:
        print(f"{method} failed in {counted(findings.failed_runs, 'run')}: {findings.failure}")
        if not found:
            say(f"Wrote {out / 'failed_on.json'}")
    exit_if(interrupted=findings.interrupted, negative=bool(found or findings.failed_runs))

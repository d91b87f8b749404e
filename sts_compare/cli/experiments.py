"""The commands that run many times: compare, report and falsify."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sts_compare.cli.options import ExactTimeLimit, Reading, Seed, reads_instances
from sts_compare.cli.terminal import INTERRUPTED, NEGATIVE_VERDICT, progress_bar, say


@reads_instances
def compare(
    inputs: Annotated[
        list[str] | None,
        Argument(help="Files, folders, or the suites small (default), chapter, large and hard."),
    ] = None,
    methods: Annotated[
        str, Option(help="Such as ts,ss,hybrid,ts:iterations=500,my_file.py:function.")
    ] = "ts,ss",
    seeds: Annotated[int, Option(help="How many runs of each random method.")] = 1,
    time_limit: Annotated[float | None, Option(help="Seconds for each run.")] = None,
    exact_time_limit: ExactTimeLimit = 60,
    out: Annotated[Path | None, Option(help="A folder for the runs and the report.")] = None,
    jobs: Annotated[int, Option(help="How many runs at a time.")] = 1,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    kill_after: Annotated[
        float | None, Option(help="Seconds after which your own method counts as hanging.")
    ] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Repeat stored failures.")] = False,
    *,
    reading: Reading,
) -> None:
    """Prove the optima, and show how far each method is from them."""
    from sts_compare.methods.naming import resolve_all
    from sts_compare.report import markup, tables, verdict
    from sts_compare.report.statistics import summarise
    from sts_compare.running.experiment import Experiment
    from sts_compare.running.inputs import gather
    from sts_models.formats.output import protect_inputs

    inputs, resolved = inputs or ["small"], resolve_all(methods)
    if out is not None:
        written = [out, out / "tables", out / "results.csv", *out.glob("tables/*")]
        protect_inputs(written, [*inputs, reading.get("links")])
    instances = gather(inputs, **reading)
    experiment = Experiment(instances, resolved, seeds, time_limit, exact_time_limit, out)
    with progress_bar("Starting") as show:

        def on_progress(done: int, total: int) -> None:
            show(description=f"{done} of {total} runs", completed=done, total=total)

        results = experiment.run(
            jobs, scheduler, kill_after, retry_failed=retry_failed, on_progress=on_progress
        )
    summary = tables.method_table(summarise(results.compared), in_full=False)
    print(*markup.as_text(tables.gap_table(results)), "", *markup.as_text(summary), sep="\n")
    if caveats := list(verdict.caveats(results)):
        print("", *caveats, sep="\n")
    if out is not None:
        say(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
    if results.interrupted:
        raise Exit(INTERRUPTED)
    if results.table["status"].isin(["failed", "infeasible"]).any():
        raise Exit(NEGATIVE_VERDICT)


def report(folder: Annotated[Path, Argument(help="A folder of sts compare --out.")]) -> None:
    """Write the report and the tables again from the stored runs."""
    from sts_compare.report.folder import write_report

    print(write_report(folder))


def falsify(
    method: Annotated[str, Option(help="A method, named as for compare.")],
    out: Annotated[Path, Option(help="A folder for the counterexample.")],
    time_limit: Annotated[float, Option(help="Seconds for searching and shrinking.")] = 60,
    run_time_limit: Annotated[float, Option(help="Seconds for each run of the method.")] = 2,
    seed: Seed = 0,
) -> None:
    """Search for a small instance on which a method misses the optimum."""
    from sts_compare.counterexamples import hunt as counterexamples
    from sts_compare.report.verdict import counted

    with progress_bar("Searching") as show:
        findings = counterexamples.falsify(
            method,
            time_limit,
            seed,
            out,
            run_time_limit=run_time_limit,
            on_progress=lambda now: show(description=f"{now.tried} instances tried"),
        )
    tried, found, optimum = counted(findings.tried, "instance"), findings.found, findings.optimum
    if found and optimum:
        size = (found.instance.num_targets, found.instance.num_hubs)
        print(f"Counterexample after {tried}, in the family {findings.family!r}.")
        print(
            "Shrunk from {} × {} to {} × {} (targets × hubs).".format(*findings.first_size, *size)
        )
        print("", found, "", optimum, sep="\n")
        say(f"Wrote instance.json, found.json, optimum.json and designs.png in {out}")
    else:
        print(f"No counterexample in {tried}.")
    if findings.failed_runs:
        print(f"{method} failed in {counted(findings.failed_runs, 'run')}: {findings.failure}")
        if not found:
            say(f"Wrote {out / 'failed_on.json'}")
    if findings.interrupted:
        raise Exit(INTERRUPTED)
    if found or findings.failed_runs:
        raise Exit(NEGATIVE_VERDICT)

"""Under what conditions an experiment ran: what a reader needs to judge it, or to repeat it."""

from collections.abc import Iterator
from statistics import fmean

from sts_compare.records.deadline import deadline
from sts_compare.records.plan import PlannedMethod
from sts_compare.records.run_record import RunRecord
from sts_compare.report.analysis import Analysis
from sts_compare.report.conclusions import counted, listed


def conditions(analysis: Analysis) -> Iterator[tuple[str, str]]:
    """A heading and a text for each. Hardware and versions are those stored with the runs."""
    plan = analysis.plan
    runs = [each for instance in plan.instances for each in analysis.results.runs_on(instance)]
    yield "Time limit", _time_limit(analysis)
    yield "Clock", _clock([(method, run) for method, _, run in runs])
    yield "Seeds", _seeds([method for method in plan.with_rows if method.label in plan.compared])
    limit = plan.reference.time_limit
    reference = plan.reference.label + ("" if limit is None else f", for at most {limit:g} s")
    if plan.confirmation and any(instance.is_small for instance in plan.instances):
        reference += f"; on small instances, and under limits, also {plan.confirmation.label}"
    yield "Reference", f"{reference}."
    if plan.rules:
        yield "Rules", f"{plan.rules}. Each design was checked against the model with them."
    if renamed := [m for m in plan.with_rows if m.definition not in ("", m.label)]:
        yield "Labels", "; ".join(f"{m.label} is {m.definition}" for m in renamed) + "."
    environments = {id(run.environment): run.environment for _, _, run in runs}.values()
    machines = (each["hardware"] for each in environments if each.get("hardware"))
    for text in dict.fromkeys(
        "{processor}, {cores} cores, {system}.".format(**m) for m in machines
    ):
        yield "Hardware", text
    versions = (each["versions"].items() for each in environments if each.get("versions"))
    for text in dict.fromkeys(", ".join(map(" ".join, pairs)) for pairs in versions):
        yield "Versions", f"{text}."


def _time_limit(analysis: Analysis) -> str:
    if (limit := analysis.time_limit) is None:
        return "None."
    text = f"{limit:g} s for each run; a first design after {deadline(limit):.3g} s is late."
    if analysis.plan.methods[-1].equal_time:
        return f"{text} Equal time: a method that ends early starts again with a new seed."
    return text


def _clock(runs: list[tuple[PlannedMethod, RunRecord]]) -> str:
    reading: dict[str, list[float]] = {}
    for method, run in runs:
        if run.reading_seconds:
            reading.setdefault(method.label, []).append(run.reading_seconds)
    sentences = ["Wall time, with one thread a run, and without imports and compilation."]
    for label, seconds in reading.items():
        sentences.append(
            f"That of {label} started when it was ready, after {fmean(seconds):.2g} s on average."
        )
    if reading and any(method.equal_time for method, _ in runs):
        sentences.append("At each later start, reading counted.")
    return " ".join(sentences)


def _seeds(methods: list[PlannedMethod]) -> str:
    seeds = max((method.seeds for method in methods if method.seeds != (None,)), default=())
    sentences = []
    if len(seeds) > 2 and seeds == tuple(range(len(seeds))):
        sentences.append(f"0 to {len(seeds) - 1}: {counted(len(seeds), 'run')} on each instance.")
    elif seeds:
        sentences.append(
            f"{listed(map(str, seeds))}: {counted(len(seeds), 'run')} on each instance."
        )
    if once := [method.label for method in methods if method.seeds == (None,)]:
        sentences.append(f"One run, which needs no seed, for {listed(once)}.")
    return " ".join(sentences)

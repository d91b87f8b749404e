"""`tune`: searching a method's parameters on some instances, and judging them on the others."""

import dataclasses
import logging
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sts_compare.methods.naming import Method, MethodSpec, resolve, split_own
from sts_compare.records.comparison import Comparison
from sts_compare.running.experiment import Experiment
from sts_compare.running.inputs import Input, gather
from sts_compare.running.settings import Settings
from sts_models import InputError, Instance
from sts_models.errors import brief
from sts_models.formats.options import StrPath
from sts_models.parameters import check_seed

FAILURE_GAP = 1000.0  # in percent, for a run without a design: worse than any with one
TIME_WEIGHT = 1e-6  # percent a second to the best design: it only decides between equal gaps
LOG_RATIO = 100  # a range this wide is searched on a logarithmic scale
DIGITS = 4  # of a tuned fraction, so that it can be typed

Ranges = Mapping[str, tuple[float, float]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tuning:
    """What tuning found.

    Args:
        parameters: The best values on the training instances; none if the defaults were best.
        method: The text for `--methods`, or the function's name with those values.
        trials: A row a trial, with its values and its `mean_gap` on the training instances.
        table: As `compare` gives it, for "default" and "tuned" on the other instances.
        verdict: What that comparison shows, in sentences.
    """

    parameters: dict[str, float]
    method: str
    trials: pd.DataFrame
    table: pd.DataFrame
    verdict: list[str]


def tune(
    method: MethodSpec,
    instances: Input | Iterable[Input],
    ranges: Ranges,
    trials: int = 30,
    *,
    out: StrPath,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    exact_time_limit: float | None = 60,
    training_share: float = 0.5,
    seed: int = 0,
    jobs: int = 1,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Tuning:
    """Minimise a method's mean gap with Optuna, then test tuned against default on other instances.

    The same call again replays the stored trials at once, and goes on from there.

    Args:
        method: A name or a function, as for `compare`.
        instances: Instances, files, folders or the names of suites; at least two.
        ranges: The lowest and the highest value of each parameter to tune.
        trials: How many settings to try, beside the defaults.
        out: A folder for the runs, and for the report on the test instances.
        seeds: As for `compare`.
        time_limit: Seconds for each run. Without one, more effort always wins.
        exact_time_limit: Seconds for each reference.
        training_share: Of the instances, chosen at random.
        seed: That of the split and of Optuna's sampler.
        jobs: How many runs at a time.
        on_progress: Gets how many trials are done, and of how many.
    """
    optuna, default = _optuna(), resolve(method)
    check_seed(seed)
    if not isinstance(trials, numbers.Integral) or trials < 1:
        raise InputError(f"trials must be 1 or more, not {brief(trials)}")
    space = {name: _distribution(optuna, method, name, *ends) for name, ends in ranges.items()}
    if not space:
        raise InputError("there is nothing to tune; give --range NAME=LOW:HIGH")
    training, testing = _split(gather(instances), training_share, seed)
    common: dict[str, Any] = {"seeds": seeds, "time_limit": time_limit, "jobs": jobs}
    settings = Settings(**common, exact_time_limit=exact_time_limit, reference="exact", out=out)
    in_training = dataclasses.replace(settings, out=Path(out, "training"))

    def mean_gap(candidate: Method) -> float:
        labelled = dataclasses.replace(candidate, label="trial")
        return _score(Experiment(training, [labelled], in_training).run(reports=False))

    rows: list[dict[str, Any]] = [{"mean_gap": mean_gap(default)}]
    best, lowest = dict[str, float](), rows[0]["mean_gap"]
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for done in range(trials):
        on_progress(done, trials)
        trial = study.ask(space)
        values = {name: _typable(value) for name, value in trial.params.items()}
        try:
            candidate = resolve(method, values)
        except InputError:  # values that are fine one by one, but not together
            candidate = None
        study.tell(trial, score := FAILURE_GAP if candidate is None else mean_gap(candidate))
        rows.append(values | {"mean_gap": score})
        if score < lowest:
            best, lowest = values, score
    labelled = {"default": default, "tuned": resolve(method, best)}
    methods = [dataclasses.replace(each, label=label) for label, each in labelled.items()]
    comparison = Experiment(testing, methods, settings).run()
    return _reported(
        method, default, best, pd.DataFrame(rows, columns=[*space, "mean_gap"]), comparison, out
    )


def _reported(
    spec: MethodSpec,
    default: Method,
    best: dict[str, float],
    trials: pd.DataFrame,
    test: Comparison,
    out: StrPath,
) -> Tuning:
    from sts_compare.report import folder, verdict

    folder.write_frame(Path(out, "trials.csv"), trials)
    typed = split_own(spec)[2] if isinstance(spec, str) else []
    base = (
        spec.strip().removesuffix("".join(f":{t}" for t in typed))
        if isinstance(spec, str)
        else default.label
    )
    kept = [text for text in typed if text.partition("=")[0].strip().replace("-", "_") not in best]
    return Tuning(
        parameters=best,
        method=":".join([base, *kept, *(f"{name}={value}" for name, value in best.items())]),
        trials=trials,
        table=test.table,
        verdict=[*verdict.findings(test), *verdict.caveats(test)],
    )


def _optuna() -> Any:
    try:
        import optuna
    except ImportError:
        raise InputError('tuning needs Optuna: pip install ".[tune]"') from None
    optuna.logging.set_verbosity(logging.WARNING)
    return optuna


def _distribution(optuna: Any, method: MethodSpec, name: str, low: float, high: float) -> Any:
    if (
        not all(isinstance(end, numbers.Real) and math.isfinite(end) for end in (low, high))
        or low >= high
    ):
        raise InputError(
            f"the range of {name} must rise from one number to another, not {low}:{high}"
        )
    default = resolve(method).parameters.get(name)
    is_whole = all(isinstance(end, numbers.Integral) for end in (low, high)) and not isinstance(
        default, float
    )
    if isinstance(default, bool | str | tuple):
        raise InputError(f"only numbers can be tuned, and {name} is {brief(default)}")
    for end in (low, high):
        try:
            resolve(method, {name: end})
        except InputError as error:
            if " is above " not in str(error):  # that may be mended by another range
                raise
    kind = (
        optuna.distributions.IntDistribution if is_whole else optuna.distributions.FloatDistribution
    )
    return kind(low, high, log=low > 0 and high >= LOG_RATIO * low)


def _typable(value: float) -> float:
    return value if isinstance(value, int) else float(f"{value:.{DIGITS}g}")


def _split(
    instances: list[Instance], share: float, seed: int
) -> tuple[list[Instance], list[Instance]]:
    distinct = list({each.fingerprint: each for each in instances}.values())
    if len(distinct) < 2 or not 0 < share < 1:
        raise InputError("tuning needs two instances or more, and a training share between 0 and 1")
    count = int(np.clip(round(share * len(distinct)), 1, len(distinct) - 1))
    is_training = np.random.RandomState(seed).permutation(len(distinct)) < count
    return tuple([e for e, t in zip(distinct, is_training) if t == side] for side in (True, False))  # type: ignore[return-value]


def _score(comparison: Comparison) -> float:
    if comparison.interrupted:
        raise KeyboardInterrupt
    runs = comparison.compared[comparison.compared["status"] != "infeasible"]
    gaps = runs["gap_percent"].fillna(FAILURE_GAP).clip(upper=FAILURE_GAP)
    return float(np.nan_to_num((gaps + TIME_WEIGHT * runs["seconds_to_best"].fillna(0)).mean()))

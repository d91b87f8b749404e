"""Inside a worker: calling a user's method, so that it hands its designs to the stopwatch."""

import numbers
import random
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from sts_compare.methods.executables import command_for, run_program
from sts_compare.methods.own import OwnMethod
from sts_compare.running.stopwatch import Stopwatch, keep_setup_off_the_clock
from sts_models import Instance
from sts_models.problem.instance import twin
from sts_models.support.clock import off_the_clock


def call_function(method: OwnMethod, instance: Instance, stopwatch: Stopwatch) -> None:
    with off_the_clock():
        keep_setup_off_the_clock()
        function = method.loaded
    with stopwatch.interruptible():
        for seed, limit in stopwatch.starts():
            random.seed(seed)  # so that a method on the global generators repeats too
            np.random.seed(seed)
            answer = function(twin(instance), seed, limit)
            stopwatch.only_at_end = not isinstance(answer, Generator)
            if stopwatch.only_at_end:
                stopwatch.hand_in(answer)
            else:
                _follow(answer, stopwatch)


def _follow(designs: Generator[Any, None, Any], stopwatch: Stopwatch) -> None:
    """Hand in each design. If it yields single hubs instead, they make one design."""
    with closing(designs):
        try:
            while not isinstance(design := next(designs), numbers.Number | np.bool_):
                stopwatch.hand_in(design)
            stopwatch.only_at_end = True
            stopwatch.hand_in([design, *designs])
        except StopIteration as end:
            if end.value is not None:
                stopwatch.hand_in(end.value)


def call_program(method: OwnMethod, instance: Instance, stopwatch: Stopwatch) -> None:
    assert method.sources
    stopwatch.free_designs = 0  # a program goes on while we take one
    with command_for(method.sources, instance) as command, stopwatch.interruptible():
        for seed, limit in stopwatch.starts():
            run_program(
                command,
                seed,
                limit,
                starting=stopwatch.starting_program(),
                on_ready=stopwatch.start_when_ready,
                on_design=stopwatch.hand_in,
            )

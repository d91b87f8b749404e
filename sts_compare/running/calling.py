"""Inside a worker: calling a user's method, so that it hands its designs to the stopwatch."""

import numbers
import random
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from sts_compare.methods.own import OwnMethod
from sts_compare.methods.programs import command_for, run_program
from sts_compare.running.messages import Ended
from sts_compare.running.stopwatch import Stopwatch, keep_setup_off_the_clock
from sts_models import Instance
from sts_models.clock import off_the_clock
from sts_models.instance import twin


def call_function(method: OwnMethod, instance: Instance, stopwatch: Stopwatch) -> Ended:
    with off_the_clock():
        keep_setup_off_the_clock()
        function = method.loaded
    only_at_end = False
    with stopwatch.interruptible():
        for seed, limit in stopwatch.starts():
            random.seed(seed)  # so that a method on the global generators repeats too
            np.random.seed(seed)
            answer = function(twin(instance), seed, limit)
            if isinstance(answer, Generator):
                only_at_end = _follow(answer, stopwatch)
            else:
                only_at_end = True
                stopwatch.hand_in(answer)
    return Ended(stopwatch.elapsed, only_at_end=only_at_end)


def _follow(designs: Generator[Any, None, Any], stopwatch: Stopwatch) -> bool:
    """Hand in each design. Returns whether it yields single hubs instead, which make one design."""
    with closing(designs):
        try:
            while not isinstance(design := next(designs), numbers.Number | np.bool_):
                stopwatch.hand_in(design)
            stopwatch.hand_in([design, *designs])
            return True
        except StopIteration as end:
            if end.value is not None:
                stopwatch.hand_in(end.value)
            return False


def call_program(method: OwnMethod, instance: Instance, stopwatch: Stopwatch) -> Ended:
    assert method.sources
    stopwatch.free_designs = 0  # a program goes on while we take one
    with command_for(method.sources, instance) as command, stopwatch.interruptible():
        for seed, limit in stopwatch.starts():
            run_program(command, seed, limit, stopwatch.start_when_ready, stopwatch.hand_in)
    return Ended(stopwatch.elapsed, reading_seconds=stopwatch.reading_seconds)

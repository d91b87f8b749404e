"""The best few moves of an iteration, kept in order as they are offered."""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.moves import Move
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import step


class Shortlist(NamedTuple):
    """The best few moves, lowest score first. Unused places have an infinite score."""

    score: Floats
    change: Floats
    opened: Indices
    closed: Indices


def empty_shortlist(size: int) -> Shortlist:
    score, change = np.zeros((2, size))
    opened, closed = np.zeros((2, size), np.int64)
    return Shortlist(score, change, opened, closed)


@step
def clear_shortlist(moves: Shortlist) -> None:
    for place in range(len(moves.score)):
        moves.score[place] = np.inf


@step
def insert(moves: Shortlist, score: float, move: Move) -> None:
    place = len(moves.score) - 1
    if score >= moves.score[place]:
        return
    while place > 0 and score < moves.score[place - 1]:
        moves.score[place] = moves.score[place - 1]
        moves.change[place] = moves.change[place - 1]
        moves.opened[place] = moves.opened[place - 1]
        moves.closed[place] = moves.closed[place - 1]
        place -= 1
    moves.score[place] = score
    moves.change[place] = move.change
    moves.opened[place] = move.opened
    moves.closed[place] = move.closed

"""The runs of a sweep on an executor.

A task holds all that it needs and writes nothing. So workers share no files with the caller, and a
task that is lost with its worker can simply be run again.
"""

from collections import deque
from concurrent.futures import Executor, Future
from functools import lru_cache

from . import _native

# A sweep is cut into about this many tasks, of at most so many runs, and so many are under way.
TASKS, MOST_RUNS, UNDER_WAY = 256, 1024, 1024

# The runs of one point: its problem, its draws, the first run and the end.
Piece = tuple[str, str, int, int]


def spread(gathering: _native.Gathering, per_point: int, executor: Executor) -> None:
    """Has the executor make the runs that are missing, and stores them in their order."""
    first, end = gathering.missing()
    size = min(max((end - first) // TASKS, 1), MOST_RUNS)
    task = lru_cache(maxsize=1)(gathering.task)
    waiting: deque[Future[str]] = deque()
    try:
        for start in range(first, end, size):
            stop = min(start + size, end)
            pieces = [
                (*task(point), max(start, point * per_point), min(stop, (point + 1) * per_point))
                for point in range(start // per_point, (stop - 1) // per_point + 1)
            ]
            waiting.append(executor.submit(make_runs, pieces))
            while waiting and (len(waiting) >= UNDER_WAY or stop == end or waiting[0].done()):
                gathering.append(waiting[0].result())
                waiting.popleft()
    finally:
        for future in waiting:
            future.cancel()


def make_runs(pieces: list[Piece]) -> str:
    """A task: some lines of `runs.csv`."""
    return "".join(_designed(piece[0]).lines(*piece[1:]) for piece in pieces)


@lru_cache(maxsize=8)
def _designed(problem: str) -> _native.Designed:
    """A worker often gets several tasks of one point, and designs for the first alone."""
    return _native.Designed(problem)

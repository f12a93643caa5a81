"""Work for each seed on all local cores."""

import signal
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import TypeVar
from warnings import catch_warnings, filterwarnings

from joblib import Parallel, delayed

Result = TypeVar("Result")

TRIES_ALONE = 2


def on_local_cores(
    work: Callable[[int], Result], seeds: Iterable[int], on_crash: Callable[[int], Result]
) -> Generator[Result]:
    """Results in the order in which they finish. Only a few seeds are taken ahead of them.

    If a worker process dies, the seeds that were under way are flown again one at a time. One that
    still kills its worker gets the result `on_crash`.
    """
    seeds, under_way = iter(seeds), set()

    def taken() -> Iterator[int]:
        for seed in seeds:
            under_way.add(seed)
            yield seed

    while True:
        with suppress(BrokenProcessPool):
            for seed, result in _in_parallel(work, taken()):
                under_way.remove(seed)
                yield result
            return
        while under_way:
            yield _alone(work, under_way.pop(), on_crash)


def _alone(work: Callable[[int], Result], seed: int, on_crash: Callable[[int], Result]) -> Result:
    for _ in range(TRIES_ALONE):
        with suppress(BrokenProcessPool):
            return dict(_in_parallel(work, [seed]))[seed]
    return on_crash(seed)


def _in_parallel(
    work: Callable[[int], Result], seeds: Iterable[int]
) -> Iterator[tuple[int, Result]]:
    parallel = Parallel(
        -1, return_as="generator_unordered", batch_size=1, initializer=_leave_ctrl_c_to_the_parent
    )
    results = parallel(delayed(_with_seed)(work, seed) for seed in seeds)
    try:
        for pair in results:  # noqa: UP028 (`yield from` would close it, and warn)
            yield pair
    finally:
        with catch_warnings():
            filterwarnings("ignore", module="joblib")  # that tasks were cancelled, as after Ctrl-C
            results.close()


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _with_seed(work: Callable[[int], Result], seed: int) -> tuple[int, Result]:
    return seed, work(seed)

"""Work for each seed on a Dask cluster."""

import queue
import re
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

from distributed import Client, KilledWorker, wait

from models.errors import InputError
from onboard.log.container import this_software
from onboard.text.decoding import printable, quoted

Result = TypeVar("Result")

CONNECT_TIMEOUT, SILENCE_TIMEOUT, CLOSE_TIMEOUT = 10.0, 20.0, 2.0
POLL = 1.0
AHEAD = 2  # seeds for each thread of the cluster
_ALIVE, _DONE = object(), object()


def check_address(address: str) -> None:
    if not re.fullmatch(r"(tcp|tls)://[\w.:\[\]-]+:\d{1,5}", address):
        raise InputError(f"scheduler: {quoted(address)} is no address; write tcp://HOST:PORT")


def on_cluster(
    address: str,
    work: Callable[[int], Result],
    seeds: Iterable[int],
    on_crash: Callable[[int], Result],
    notify: Callable[[str], None],
) -> Generator[Result]:
    """As `on_local_cores`. Dask itself gives a lost worker's seeds to the others.

    Dask's calls can wait for ever on a scheduler that hangs, so a thread makes them.
    """
    news: queue.SimpleQueue[Any] = queue.SimpleQueue()
    leaving = threading.Event()

    def talk() -> None:
        try:
            client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
            try:
                for item in _results(client, work, iter(seeds), on_crash, notify):
                    if leaving.is_set():
                        break
                    news.put(item)
                news.put(_DONE)
            except BaseException as error:  # a cancelled task is no `Exception`
                news.put(error)
            with suppress(Exception):
                client.close(CLOSE_TIMEOUT)
        except Exception as error:
            news.put(error)

    thread = threading.Thread(target=talk, name="cluster", daemon=True)
    thread.start()
    try:
        while (item := _next(news, address)) is not _DONE:
            if item is not _ALIVE:
                yield item
    finally:
        leaving.set()
        thread.join(CLOSE_TIMEOUT)


def _next(news: queue.SimpleQueue[Any], address: str) -> Any:
    try:
        item = news.get(timeout=SILENCE_TIMEOUT)
    except queue.Empty:
        item = TimeoutError(f"no answer for {SILENCE_TIMEOUT:g} s")
    if isinstance(item, InputError):
        raise item
    if isinstance(item, BaseException):
        cause = printable(f"{type(item).__name__}: {item}".partition("\n")[0][:200])
        raise InputError(
            f"the Dask scheduler at {address} does not answer, or has failed ({cause}); check that "
            "it runs with dgpmpc installed, then give the same command to go on"
        ) from item
    return item


def _results(
    client: Client,
    work: Callable[[int], Any],
    seeds: Iterator[int],
    on_crash: Callable[[int], Any],
    notify: Callable[[str], None],
) -> Iterator[Any]:
    """The results, and `_ALIVE` each time that the scheduler has answered."""
    under_way: dict[Any, int] = {}
    had_workers = True
    while True:
        threads = sum(client.nthreads().values())
        if had_workers and not threads:
            notify("the scheduler has no worker; waiting for one")
        had_workers = threads > 0
        for seed in islice(seeds, max(AHEAD * (threads + 1) - len(under_way), 0)):
            under_way[client.submit(_on_worker, this_software(), work, seed, pure=False)] = seed
        if not under_way:
            return
        yield _ALIVE
        with suppress(TimeoutError), client.as_current():
            wait(list(under_way), POLL, "FIRST_COMPLETED")
        for future in [future for future in under_way if future.done()]:
            try:
                yield future.result(POLL)
            except TimeoutError:  # its worker was lost just now, so it is being flown again
                continue
            except KilledWorker:
                yield on_crash(under_way[future])
            except ImportError as error:
                raise InputError(
                    f"a Dask worker cannot fly ({error}); install dgpmpc on it"
                ) from None
            del under_way[future]


def _on_worker(software: str, work: Callable[[int], Result], seed: int) -> Result:
    if this_software() != software:
        raise InputError(f"a Dask worker has {this_software()}, not {software}; install the same")
    return work(seed)

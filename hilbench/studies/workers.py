"""Where batches run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import functools
import logging
import os
import signal
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from typing import Any, NamedTuple

from hilbench import __version__
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.threads import one_thread
from hilbench.families.models import Score
from hilbench.studies.cases import Setup, simulator, whole_number

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10

Scores = dict[str, Score]


class Task(NamedTuple):
    setup: Setup
    batch: int
    blocks: int
    version: str


def run_task(task: Task) -> Scores:
    if task.version != __version__:
        raise BenchFault(
            f"A worker has hilbench {__version__}, and this sweep {task.version}. "
            "Install the same version on every machine."
        )
    with one_thread():  # BLAS rounds differently with more threads
        return simulator(task.setup.settings, task.setup.mode).run(task.batch, task.blocks)


class Workers(ABC):
    """A future that fails with BrokenExecutor lost its worker, and may be submitted again."""

    @abstractmethod
    def capacity(self) -> int:
        """How many tasks in flight keep every worker busy."""

    @abstractmethod
    def submit(self, task: Task) -> Future[Scores]: ...

    @abstractmethod
    def close(self) -> None: ...


class InProcess(Workers):
    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> Future[Scores]:
        future: Future[Scores] = Future()
        future.set_result(run_task(task))
        return future

    def close(self) -> None:
        pass


class LocalProcesses(Workers):
    """Unlike the standard library's pool, loky's does not run the caller's script again."""

    def __init__(self, count: int) -> None:
        from loky import ProcessPoolExecutor

        # loky renews a worker that has grown, as one does whose receivers keep their designs.
        warnings.filterwarnings("ignore", "A worker was restarted", UserWarning)
        self._count = count
        self._start = functools.partial(
            ProcessPoolExecutor,
            count,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        self._pool = self._start()

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, task: Task) -> Future[Scores]:
        future: Future[Scores]
        try:
            future = self._pool.submit(run_task, task)
        except BrokenExecutor:
            _log.warning("A worker died. Its batches run again.")
            self.close()
            self._pool = self._start()
            future = self._pool.submit(run_task, task)
        return future

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class Cluster(Workers):
    """The scheduler itself hands a dead worker's tasks to the others."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ConfigError(
                "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'."
            ) from None
        try:
            _check_address(address)
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise ConfigError(
                f"Cannot read the scheduler's address {address!r}: {error}. Write tcp://HOST:PORT."
            ) from None
        except OSError:
            raise BenchFault(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
                "and check the address that it prints."
            ) from None
        self._held: set[Any] = set()  # Dask cancels a task whose future nobody holds
        self._threads, self._counted = self._count_threads(), time.monotonic()
        if not self._threads:
            _log.warning("The cluster has no workers yet. Waiting for `dask worker %s`.", address)

    def _count_threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def capacity(self) -> int:
        if time.monotonic() > self._counted + 2:  # workers come and go
            with self._while_connected():
                self._threads, self._counted = self._count_threads(), time.monotonic()
        return 2 * max(self._threads, 1)

    def submit(self, task: Task) -> Future[Scores]:
        future: Future[Scores] = Future()

        def relay(finished: Any) -> None:
            try:
                future.set_result(_scores_of(finished))
            except BaseException as error:
                future.set_exception(error)
            self._held.discard(finished)

        with self._while_connected():
            remote = self._client.submit(run_task, task, pure=False)
        self._held.add(remote)
        remote.add_done_callback(relay)
        return future

    @contextlib.contextmanager
    def _while_connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask has no common base for these
            raise BenchFault(f"The Dask scheduler is gone ({error}). Start it again.") from None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=_CONNECT_SECONDS)


def _check_address(address: str) -> None:
    """A Client that fails for one of these reasons hangs at exit."""
    from distributed import Security, comm

    scheme, _ = comm.parse_address(comm.resolve_address(address))
    if scheme in ("tls", "wss") and not Security().get_connection_args("client")["ssl_context"]:
        raise ConfigError(
            f"The scheduler's address {address!r} needs certificates. Name them under "
            "distributed.comm.tls in Dask's configuration."
        )


def _scores_of(finished: Any) -> Scores:
    from distributed import KilledWorker

    try:
        scores: Scores = finished.result()
    except KilledWorker:  # the scheduler has already tried other workers
        raise BenchFault(
            "Workers died each time that they ran one batch. Check their logs and their free "
            "memory, or raise `dask worker --memory-limit`."
        ) from None
    return scores


def open_workers(count: int | str | None, scheduler: str | None, tasks: int) -> Workers:
    """No more processes start than there are `tasks`."""
    if scheduler is not None:
        if count is not None:
            raise ConfigError("--workers counts local processes. Leave it out with --scheduler.")
        return Cluster(scheduler.strip())
    from loky import cpu_count

    wanted = cpu_count() if count is None else whole_number(count, "--workers", 1024)
    return LocalProcesses(min(wanted, tasks)) if min(wanted, tasks) > 1 else InProcess()

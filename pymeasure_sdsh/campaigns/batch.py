"""Analysing many stored records: in this process, in local processes, or on a Dask cluster."""

import os
import re
import signal
import threading
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.folder import MANIFEST
from pymeasure_sdsh.errors import Aborted, InputError
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.procedures import AnalyzeProcedure, run
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.results import summarize

CONNECT_SECONDS = 10.0
_SYSTEM = re.compile(r"[.$]|System Volume Information$|lost\+found$|__MACOSX$")
_RUN = re.compile(r"(run-\d+)(?:\.(\d+))?\.h5")
_DIED = "The process that analysed it died, most likely for lack of memory. Try again with fewer at a time."


@dataclass(frozen=True)
class Job:
    """The records of one result."""

    stem: Path
    records: tuple[Path, ...]
    parameters: Mapping[str, Any]
    overwrite: bool = False


@dataclass(frozen=True)
class Done:
    """Plain text and paths, since this crosses between processes."""

    job: Job
    summary: str = ""
    files: tuple[Path, ...] = ()
    error: str = ""
    limit_passed: bool | None = None
    """None where there is no limit line."""


def run_number(record: Path) -> int | None:
    """The run that a record belongs to, if it has the name that a campaign gives."""
    match = _RUN.fullmatch(record.name)
    return int(match[1].removeprefix("run-")) if match else None


def find_records(folder: Path, out: Path) -> Iterator[tuple[Path, list[Path]]]:
    """The records in and below a folder, each with its result's stem. A campaign's run keeps its records together."""
    from pymeasure_sdsh.records import is_record  # it imports every reader

    paths = sorted(folder.iterdir())
    records, runs = [path for path in paths if is_record(path)], dict[str, dict[int, Path]]()
    if (folder / MANIFEST).is_file():
        for path in records:
            if match := _RUN.fullmatch(path.name):
                runs.setdefault(match[1], {})[int(match[2] or 1)] = path
        records = [path for path in records if not _RUN.fullmatch(path.name)]
    for name, parts in runs.items():
        yield Path(name), [parts[number] for number in sorted(parts)]
    stems = Counter(path.stem.casefold() for path in records)
    for path in records:
        yield Path(path.stem if stems[path.stem.casefold()] == 1 else path.name), [path]
    for path in paths:
        if path.is_dir() and not (path.is_symlink() or _SYSTEM.match(path.name) or path.resolve() == out.resolve()):
            yield from ((path.name / stem, found) for stem, found in find_records(path, out))


def refuse_campaign_folders(stems: Iterable[Path]) -> None:
    for folder in {stem.parent for stem in stems if stem.name.startswith("run-")}:
        if (folder / MANIFEST).is_file():
            raise InputError(
                f"{folder} is a campaign's folder, whose index would no longer match its results. "
                "Choose another folder (`out`).",
                code=Code.FOLDER_TAKEN,
            )


def analyze_job(job: Job, progress: Progress = silent) -> Done:
    """A failure is returned, so that one bad record does not stop the rest."""
    try:
        procedure = AnalyzeProcedure(records=job.records, **job.parameters)
        result = run(procedure, job.stem, overwrite=job.overwrite, progress=progress)
    except Exception as error:
        return Done(job, error=describe(error))
    return Done(
        job, summarize(result), procedure.context.files, limit_passed=result.limit.passed if result.limit else None
    )


def in_processes(jobs: Sequence[Job], count: int) -> Generator[Done, None, None]:
    """Each process is a pool of its own, so that one that dies takes only its record with it."""
    import multiprocessing  # `sdsh analyze` must start quickly
    from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait

    context = multiprocessing.get_context("spawn")
    stop, threads = context.Event(), max((os.cpu_count() or 1) // count, 1)
    idle: list[ProcessPoolExecutor] = []
    busy: dict[Future[Done], tuple[ProcessPoolExecutor, Job]] = {}
    waiting = list(reversed(jobs))
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                pool = idle.pop() if idle else ProcessPoolExecutor(1, context, _start_worker, (stop, threads))
                job = waiting.pop()
                busy[pool.submit(_work, job)] = pool, job
            # Windows delivers Ctrl-C only between waits.
            for future in wait(busy, timeout=0.2, return_when=FIRST_COMPLETED).done:
                pool, job = busy.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    pool.shutdown()
                    yield Done(job, error=_DIED)
                else:
                    idle.append(pool)
                    yield future.result()
    finally:
        stop.set()
        for pool in (*idle, *(pool for pool, _ in busy.values())):
            pool.shutdown(cancel_futures=True)


_stop: Any = None


def _start_worker(stop: Any, threads: int) -> None:
    from threadpoolctl import threadpool_limits

    global _stop
    _stop = stop
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and sets `stop`
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = str(threads)  # for libraries yet to load
    threadpool_limits(threads)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)


def _work(job: Job) -> Done:
    def progress(stage: str, done: float) -> None:
        if _stop.is_set():
            raise Aborted("The analysis was stopped.")

    return analyze_job(job, progress)


def on_cluster(jobs: Sequence[Job], address: str) -> Generator[Done, None, None]:
    """The workers read the records and write the results themselves, so they must see the same paths."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it from your clone with: pip install ".[dask]"', code=Code.NO_CLUSTER
        ) from None

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Check the address.", code=Code.NO_CLUSTER
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=120)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has had no worker for two minutes. Start one.", code=Code.NO_CLUSTER
            ) from None
        futures = {}
        for job in jobs:
            whole = replace(job, stem=job.stem.absolute(), records=tuple(path.absolute() for path in job.records))
            futures[client.submit(analyze_job, whole, pure=False)] = job
        for future in as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                done = replace(future.result(), job=job)
            except KilledWorker:
                done = Done(job, error=_DIED)
            except Exception as error:
                done = Done(job, error=f"The cluster failed: {error!r}. Each worker needs this pymeasure-sdsh.")
            future.release()
            yield done

"""The caller's side of `host`: starting hosts, lending them to threads, and stopping them."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

from .jobs import Ending, Job

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS = 2  # a job seldom kills its host, so a first death is not held against it


class Hosts:
    """Runs jobs for any number of threads, each on a host that is idle or new."""

    def __init__(self) -> None:
        self._idle: list[_Host] = []
        self._lock = threading.Lock()

    def run(self, job: Job, cancelled: Callable[[], bool]) -> Ending:
        for _ in range(_ATTEMPTS):
            with self._lock:
                host = self._idle.pop() if self._idle else None
            host = host or _Host()
            if (ending := host.run(job, cancelled)) is not None:
                with self._lock:
                    self._idle.append(host)
                return ending
            host.stop()
            if cancelled():
                break
        return Ending(failure="crashed", message="the process that supervised this run died")

    def stop_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for host in idle:
            host.stop()


class _Host:
    def __init__(self) -> None:
        search_path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        # In a session of its own it outlives a signal to the caller's group for long enough to end its job.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.host", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ) | {"PYTHONPATH": search_path},
            start_new_session=True,
        )

    def run(self, job: Job, cancelled: Callable[[], bool]) -> Ending | None:
        with ThreadPoolExecutor(1) as thread:
            answer = thread.submit(self._exchange, job)
            while not wait([answer], timeout=0.1).done:
                if cancelled():
                    self._end()
            return answer.result()

    def stop(self) -> None:
        self._end()
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe is not None
            with suppress(OSError):
                pipe.close()

    def _end(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _exchange(self, job: Job) -> Ending | None:
        jobs, answers = self._process.stdin, self._process.stdout
        assert jobs is not None
        assert answers is not None
        try:
            pickle.dump(job, jobs)
            jobs.flush()
            ending: Ending = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return ending

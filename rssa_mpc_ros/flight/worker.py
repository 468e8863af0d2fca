"""Does slow work, such as reading a file, without delaying the flight's ticks.

Slow work is written as a generator. It yields each job, which is a function without arguments that
can be pickled, and gets that job's result back. The rest of it runs between two ticks, and may
change the flight. The jobs run in a process, because a thread would hold Python's lock.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from ..errors import RssaError

T = TypeVar("T")
Job = Callable[[], Any]
Slow = Generator[Job, Any, T]
_NICENESS = 10


def finish(work: Slow[T]) -> T:
    """Do the work at once in this process, where no clock runs on, and return its result."""
    result = None
    try:
        while True:
            result = work.send(result)()
    except StopIteration as end:
        return end.value


class Worker:
    """Does one piece of work after another, with the jobs in a process of their own."""

    def __init__(self) -> None:
        self._queue: deque[Slow[object]] = deque()
        self._job: Future[Any] | None = None
        self._process = _start_process()
        # This thread only waits on the pipes, so that a tick never has to.
        self._thread = ThreadPoolExecutor(1)

    def add(self, work: Slow[object]) -> None:
        """Begin this work, at once if no other is going on."""
        self._queue.append(work)
        self.poll()

    def poll(self) -> None:
        """Go on with the work whose job has ended. A job that failed raises RssaError in it."""
        while self._queue and (self._job is None or self._job.done()):
            work = self._queue.popleft()
            ended = self._job
            self._job = None
            try:
                if ended and (error := ended.exception()):
                    job = work.throw(error)
                else:
                    job = work.send(ended.result() if ended else None)
            except StopIteration:
                continue
            self._queue.appendleft(work)
            self._job = self._thread.submit(self._run, job)

    def close(self) -> None:
        """End the process, and drop any work that is left."""
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._process.kill()
        self._process.wait()

    def _run(self, job: Job) -> Any:
        try:
            if self._process.poll() is not None:
                self._process = _start_process()
            jobs, answers = self._process.stdin, self._process.stdout
            assert jobs is not None
            assert answers is not None
            pickle.dump(job, jobs)
            jobs.flush()
            result = pickle.load(answers)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._process.kill()
            self._process.wait()
            cause = "the process that reads files and maps obstacles has died: try again"
            raise RssaError(cause) from None
        if isinstance(result, RssaError):
            raise result
        return result


def _start_process() -> subprocess.Popen[bytes]:
    # It starts beside the package, because `-m` would import modules from the user's folder.
    return subprocess.Popen(
        [sys.executable, "-m", __name__, os.getcwd()],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )


def _serve(folder: str) -> None:
    os.chdir(folder)
    os.setpgrp()  # It gets no Ctrl-C then. It ends when its input does, so also after a crash.
    os.nice(_NICENESS)
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    # Importing these now makes the first job as quick as the later ones.
    from .guidance import trajectory_setup  # noqa: F401
    from .room import free_space  # noqa: F401

    while True:
        job = pickle.load(sys.stdin.buffer)
        try:
            result = job()
        except RssaError as error:
            result = error
        except Exception as error:
            result = RssaError(f"it cannot be used: {error!r}")
        pickle.dump(result, answers)
        answers.flush()


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):  # The controller has ended.
        _serve(sys.argv[1])

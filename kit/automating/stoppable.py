"""A process that works on one object, and can be stopped at any moment.

Neither a thread nor a compiled training step can be interrupted, so a deadline can only be kept from outside.
Requests and answers are pickled through the process's standard input and output.
"""

import gc
import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from io import BufferedReader
from itertools import accumulate
from typing import IO, Any, Generic, Self, TypeVar, cast

import cloudpickle
import numpy as np

from kit import mapping
from kit.errors import KitError
from kit.validation.running.workers import die_with

S = TypeVar("S")
T = TypeVar("T")

_COMMAND = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "  # the parent answers Ctrl-C
    f"from {__name__} import serve; serve({{parent}})"
)
_DISCARDED_AT_ONCE = 2**20  # bytes
_QUIET = "-Wignore:resource_tracker"  # joblib tidies up after a killed process, and need not say so
REUSE_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
"""For glibc, which otherwise returns each temporary array to the system, and faults its pages in again."""


class OutOfTimeError(KitError):
    """The deadline passed. The finished folds are kept."""


class StoppableProcess(Generic[S]):
    """The process starts at the first call, and gets its `state` once."""

    def __init__(self, state: S) -> None:
        self._state = state
        self._process: subprocess.Popen[bytes] | None = None
        self._is_interrupted = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.interrupt()
        self._close()

    def call(self, function: Callable[[S], T]) -> T:
        """`function(state)`, unless another thread interrupts it."""
        messages: list[object] = [function]
        if self._is_interrupted or self._process is None:
            self._close()
            self._process, self._is_interrupted = _start(), False
            messages.insert(0, self._state)
        try:
            answer = _exchange(self._process, messages)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError) as error:
            self._close()
            if self._is_interrupted:
                raise OutOfTimeError("the time ran out") from None
            raise KitError("its process died, perhaps for lack of memory") from error
        if isinstance(answer, Exception):
            raise answer
        return answer

    def interrupt(self) -> None:
        """End the process. Any thread may call it."""
        process, self._is_interrupted = self._process, True
        if process is not None:
            process.kill()

    def _close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:  # closes the pipes, and waits
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    environment = REUSE_FREED_MEMORY | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command = [sys.executable, "-P", _QUIET, "-c", _COMMAND.format(parent=os.getpid())]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _exchange(process: subprocess.Popen[bytes], messages: list[object]) -> Any:
    for message in messages:
        _send(message, cast(IO[bytes], process.stdin))
    return _receive(cast(IO[bytes], process.stdout))


def _send(message: object, pipe: IO[bytes]) -> None:
    """Arrays follow the pickle as they lie in memory, so neither side needs a second copy of them."""
    buffers: list[pickle.PickleBuffer] = []
    content = cloudpickle.dumps(message, buffer_callback=buffers.append)
    pickle.dump((content, [buffer.raw().nbytes for buffer in buffers]), pipe)
    for buffer in buffers:
        pipe.write(buffer.raw())
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    content, sizes = pickle.load(pipe)
    starts = list(accumulate(map(mapping.aligned, sizes), initial=0))
    try:
        block = mapping.empty((starts[-1],), np.uint8).data
    except mapping.OutOfSpaceError as error:
        for start in range(0, sum(sizes), _DISCARDED_AT_ONCE):  # so that the other side gets to read the answer
            pipe.read(min(_DISCARDED_AT_ONCE, sum(sizes) - start))
        return error
    buffers = [block[start : start + size] for start, size in zip(starts, sizes)]
    for buffer in buffers:
        if cast(BufferedReader, pipe).readinto(buffer) < len(buffer):
            raise EOFError
    return pickle.loads(content, buffers=buffers)


def serve(parent: int) -> None:
    """The other side: take the state, then answer each function with its result or its error."""
    die_with(parent)
    gc.set_threshold(500_000)  # as in the command, whose libraries this process imports too
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a model prints must not get among the answers
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):  # the parent is gone
        state = _receive(sys.stdin.buffer)
        while True:
            function = _receive(sys.stdin.buffer)
            _send(state if isinstance(state, KitError) else _result_or_error(function, state), answers)


def _result_or_error(function: Callable[[Any], object], state: object) -> object:
    try:
        return function(state)
    except MemoryError:
        return KitError("it ran out of memory")
    except Exception as error:
        error.add_note(traceback.format_exc())
        return error

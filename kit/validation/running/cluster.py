"""Workers on Dask distributed. They need the kit installed, but no shared folder."""

import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from kit.errors import KitError, import_extra
from kit.predictor.features import FeatureExtractor, SubjectTrials
from kit.validation.running.tasks import FeatureJobs, Features, Result, Task, compute_features, run_task

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 60


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    """The workers of the scheduler at `address`, once there is at least one."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise KitError(f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`.") from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise KitError(
                f"The scheduler at {address} has no workers. Start some with `dask worker {address}`."
            ) from error
        # Dask's memory manager drops a worker's copy of the features between folds, only to fetch it again.
        managed = client.amm.running()
        if managed:
            client.amm.stop()
        try:
            yield Cluster(client, partial(distributed.as_completed, loop=client.loop))
        finally:
            if managed:
                client.amm.start()


class Cluster:
    """The trials travel inside their task, not by `scatter`, so the scheduler can redo what a lost worker held."""

    jobs = 0

    def __init__(self, client: Any, as_completed: Callable[[Any], Iterator[Any]]) -> None:
        self._client, self._as_completed = client, as_completed

    def _submit(self, kind: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, key=f"kit-{kind}-{uuid.uuid4().hex}")

    def features(self, extractor: FeatureExtractor, jobs: FeatureJobs) -> Iterator[tuple[str, Any]]:
        packed = cloudpickle.dumps(extractor)
        keys = {}
        for key, load_trials in jobs.items():
            future = self._submit("features", partial(_features, packed, load_trials()))
            keys[future] = key
        for future in self._as_completed(list(keys)):
            if future.status == "error":
                future.result()  # raises the worker's error
            yield keys[future], future

    def run(
        self, tasks: Sequence[Task], features: Mapping[str, Any], own_process: bool
    ) -> Iterator[tuple[str, Result]]:
        subjects = list(features)
        futures = [self._submit("fold", partial(_fold, task, subjects), *features.values()) for task in tasks]
        return (future.result() for future in self._as_completed(futures))


def _features(extractor: bytes, trials: SubjectTrials) -> Features:
    loaded = cloudpickle.loads(extractor)
    with threadpool_limits(1):
        return compute_features(loaded, trials)


def _fold(task: Task, subjects: list[str], *features: Features) -> tuple[str, Result]:
    with threadpool_limits(1):
        return run_task(task, subjects, *features)

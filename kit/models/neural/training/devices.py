"""Which device a worker trains on, and how many workers may share a GPU."""

import multiprocessing
import re
import shutil
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from kit.progress import say

ACCELERATOR = "GPU"

_WORKERS_A_GPU = 2  # each one claims memory for a CUDA context of its own


def worker_number() -> int:
    """The number at the end of this process's name, which a pool counts up; 0 in the main process."""
    digits = re.search(r"\d+$", multiprocessing.current_process().name)
    return int(digits.group()) if digits else 0


def choose_device(uses_eigh: bool) -> str:
    """The workers take the GPUs in turn, where TensorFlow would put them all on the first.

    On a GPU, TensorFlow decomposes many small matrices far more slowly than on the CPU, so such networks stay there.
    """
    from kit.models.neural.backend import tf

    accelerators = tf.config.list_logical_devices(ACCELERATOR)
    if uses_eigh or not accelerators:
        return "/device:CPU:0"
    if multiprocessing.parent_process() is not None:
        # In the user's own process, this would make their unseeded random operations fail.
        tf.config.experimental.enable_op_determinism()
    return accelerators[worker_number() % len(accelerators)].name


@cache
def network_jobs(jobs: int, uses_eigh: bool) -> int:
    """How many of `jobs` workers may train a network at once. It also tells the user the device, once."""
    n_gpus = _count_gpus()
    if not n_gpus:
        say(f"Networks train on the CPU.{_why_not_the_gpu()}")
        return jobs
    if uses_eigh:
        say("This network trains on the CPU, which decomposes small matrices faster than a GPU.")
        return jobs
    jobs = min(jobs, _WORKERS_A_GPU * n_gpus)
    say(f"Networks train on {'the GPU' if n_gpus == 1 else f'{n_gpus} GPUs'}, {jobs} at a time.")
    return jobs


def _count_gpus() -> int:
    """Those that TensorFlow can use. It takes seconds to import, so it is asked only where there may be one."""
    has_other_gpu = Path("/dev/kfd").exists() or find_spec("tensorflow-plugins") is not None  # AMD's, or Apple's
    if not (_has_nvidia_driver() or has_other_gpu):
        return 0
    from kit.models.neural.backend import tf

    return len(tf.config.get_visible_devices(ACCELERATOR))


def _has_nvidia_driver() -> bool:
    return shutil.which("nvidia-smi") is not None or Path("/dev/nvidiactl").exists() or Path("/dev/dxg").exists()


def _why_not_the_gpu() -> str:
    if not _has_nvidia_driver():
        return ""
    if sys.platform == "win32":
        return " TensorFlow uses no GPU on Windows itself; it does in WSL 2."
    return ' TensorFlow finds no GPU. If it lacks the CUDA libraries, in the kit\'s folder: pip install ".[gpu]"'

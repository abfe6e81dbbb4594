"""Which device a worker trains on."""

import multiprocessing
import re

from kit.models.neural.backend import tf

ACCELERATOR = "GPU"


def worker_number() -> int:
    """The number at the end of this process's name, which a pool counts up; 0 in the main process."""
    digits = re.search(r"\d+$", multiprocessing.current_process().name)
    return int(digits.group()) if digits else 0


def choose_device(uses_eigh: bool) -> str:
    """The workers take the GPUs in turn, where TensorFlow would put them all on the first.

    On a GPU, TensorFlow decomposes many small matrices far more slowly than on the CPU, so such networks stay there.
    """
    accelerators = tf.config.list_logical_devices(ACCELERATOR)
    if uses_eigh or not accelerators:
        return "/device:CPU:0"
    if multiprocessing.parent_process() is not None:
        # In the user's own process, this would make their unseeded random operations fail.
        tf.config.experimental.enable_op_determinism()
    return accelerators[worker_number() % len(accelerators)].name

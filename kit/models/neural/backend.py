"""Keras on TensorFlow, quiet and on one core.

Small networks gain little from threads within an operation, and much from one fold a core. One thread also
makes a result independent of `--jobs`. Settings that the user has made are left alone.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kit.errors import KitError
from kit.models.neural.requirements import require_tensorflow

_DEFAULTS = {
    "KERAS_BACKEND": "tensorflow",
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TF_FORCE_GPU_ALLOW_GROWTH": "true",  # or the first worker would take all of a GPU's memory
    "TF_NUM_INTEROP_THREADS": "1",
    "TF_NUM_INTRAOP_THREADS": "1",
}


@contextmanager
def _without_banners() -> Iterator[None]:
    """TensorFlow writes to standard error before it reads its own log level."""
    kept = os.dup(2)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


require_tensorflow()
os.environ.update(_DEFAULTS | dict(os.environ))
with _without_banners():
    import keras
    import tensorflow as tf

    tf.config.list_physical_devices()

if keras.backend.backend() != "tensorflow":
    raise KitError("The kit's networks need Keras on TensorFlow. Set KERAS_BACKEND=tensorflow.")

__all__ = ["keras", "tf"]

"""Whether the networks can run here, found out without the seconds that importing TensorFlow takes."""

from importlib.util import find_spec

from kit.errors import KitError


def require_tensorflow() -> None:
    for module, name in (("tensorflow", "TensorFlow"), ("keras", "Keras")):
        if find_spec(module) is None:
            raise KitError(
                f"The networks need Keras on TensorFlow, and {name} is not installed. "
                'The other models work without it. In the kit\'s folder: pip install ".[neural]" '
                "(TensorFlow has no wheel for Intel Macs or the newest Python)."
            )

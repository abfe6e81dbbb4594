"""A script that runs an unpacked export where only NumPy and the standard library can be imported.

It reads an .npz file of sessions from its input, and writes one of answers and times to its output.
"""

import copy
import io
import json
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any


class _Seal:
    def find_spec(self, name: str, *_: Any) -> None:
        if name.partition(".")[0] not in {"numpy", "submission", *sys.stdlib_module_names}:
            raise ModuleNotFoundError(f"No module named {name!r}, as only NumPy is allowed.", name=name)


def main(folder: str, numpy_home: str) -> None:
    started = time.perf_counter()
    sys.path += [numpy_home]
    import numpy as np

    sys.meta_path.insert(0, _Seal())
    sys.path.insert(0, folder)
    loaded = import_module("submission").Predictor.load(Path(folder))
    results: dict[str, Any] = {"load_seconds": time.perf_counter() - started}
    warnings.filterwarnings("ignore", "This model normalises")

    sessions, seconds = np.load(io.BytesIO(sys.stdin.buffer.read())), []
    for number, subject in enumerate(json.loads(sessions["subjects"].item())):
        model, signals, decisions = copy.deepcopy(loaded), sessions[str(number)], []
        for trials in signals[:, None] if model.streams else [signals]:
            started = time.perf_counter()
            decisions.append(model.predict(trials, subject))
            seconds.append((time.perf_counter() - started) / len(trials))
        model.reset_state()
        results[f"values{number}"] = model.predict_over_time(signals, subject)
        results[f"decisions{number}"] = np.concatenate(decisions)
    answers = io.BytesIO()
    np.savez(answers, seconds=seconds, **results)
    sys.stdout.buffer.write(answers.getvalue())


if __name__ == "__main__":
    main(*sys.argv[1:])

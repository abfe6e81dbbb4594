"""The wrapper for the 2026 EEG/EMG Foundation Challenge on Codabench."""

import math
from contextlib import suppress
from importlib import import_module
from typing import Any

from kit.exporting.predictor import Predictor
from kit.types import Json


def _organisers_base() -> type:
    """The organisers have kept their class in two places. Away from their machines, the file does without it."""
    for module in ("benchmark_utils.base_solver", "compet_core.base_solver"):
        with suppress(ImportError):
            return import_module(module).CompetSolver
    return object


CompetSolver: Any = _organisers_base()


class Solver(CompetSolver):
    name = "eeg-challenge-kit"

    def load_model(self, meta: Json) -> Predictor:
        """`meta` describes the trials to come. They must be like the training trials."""
        model = Predictor.load(meta["submission_dir"])
        if meta.get("ch_names") is not None:
            model.use_channels(meta["ch_names"])
        layout = model.layout
        if meta.get("n_joints") or meta.get("n_outputs", 1) != 1:
            raise ValueError("The kit serves the tracks bci_decoding and sleep_onset, not image_decoding or emg_pose.")
        if meta.get("n_classes") and not layout.classes:
            raise ValueError(f"The track has n_classes={meta['n_classes']}, but the model predicts a number.")
        if meta.get("n_outputs") and not meta.get("n_classes") and layout.classes:
            raise ValueError("The track has n_outputs=1 and asks for a number, but the model predicts classes.")
        n_samples = layout.n_times if meta.get("n_times") == layout.n_times else layout.trial_shape[1]
        n_channels = model.n_given_channels or layout.n_channels
        sizes = {"sfreq": layout.sfreq, "n_classes": len(layout.classes), "n_times": n_samples, "n_chans": n_channels}
        for key, trained in sizes.items():
            if trained and meta.get(key) is not None and not math.isclose(meta[key], trained, rel_tol=1e-5):
                raise ValueError(f"The track has {key}={meta[key]:g}, but the model was trained with {trained:g}.")
        return model

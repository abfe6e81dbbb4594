"""braindecode's EEGNet and ATCNet, trained for a given CPU time. They need the extra `peers`.

They get what helps the kit's networks most: a band-pass, Euclidean alignment of each subject, and a cosine schedule.
"""

import math
import time
from typing import Any

import numpy as np
import torch
from braindecode import models

import kit
from kit.dsp.filters import bandpass
from kit.geometry import alignment
from kit.types import Array

_BATCH, _RATE = 64, 3e-3


def _prepared(signals: Array, data: kit.Dataset) -> Array:
    filtered = bandpass(signals, data.layout.sfreq, (0.5, 40.0))
    if data.one_class_a_person:  # alignment would erase the class
        return filtered
    return (alignment.whitener(alignment.trial_covariances(filtered).mean(axis=0), 0.1) @ filtered).astype(np.float32)


def _network(name: str, data: kit.Dataset) -> Any:
    """For whole trials, with any samples before 0 s."""
    layout, n_times = data.layout, data.train[0].signals.shape[-1]
    sizes = {"n_chans": layout.n_channels, "n_outputs": layout.n_outputs}
    if name == "EEGNet":
        return models.EEGNetv4(**sizes, n_times=n_times)
    pool = max(1, min(8, round(math.sqrt(n_times / 20))))  # its 8 and 7 are for trials of 1,125 samples
    seconds = {"input_window_seconds": n_times / layout.sfreq + 1e-6, "sfreq": layout.sfreq}
    return models.ATCNet(**sizes, **seconds, conv_block_pool_size_1=pool, conv_block_pool_size_2=pool)


def predict(name: str, data: kit.Dataset, seconds: float) -> Array:
    """The test trials' probabilities (trials, classes)."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    signals = np.concatenate([_prepared(subject.signals, data) for subject in data.train])
    scale, labels = float(signals.std()), torch.tensor(np.concatenate([subject.labels for subject in data.train]))
    inputs, network = torch.tensor(signals / scale), _network(name, data)
    optimiser, started = torch.optim.AdamW(network.parameters()), time.process_time()
    while (progress := (time.process_time() - started) / seconds) < 1:
        optimiser.param_groups[0]["lr"] = _RATE * (1 + math.cos(math.pi * progress)) / 2
        batch = torch.randint(len(labels), (_BATCH,))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(inputs[batch]), labels[batch]).backward()
        optimiser.step()
    network.eval()
    with torch.no_grad():
        outputs = [network(torch.tensor(_prepared(subject.signals, data) / scale)) for subject in data.test]
    return torch.cat(outputs).softmax(dim=1).numpy()

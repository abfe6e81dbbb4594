"""braindecode's EEGNet with its default sizes, leaving one subject out, on one core.

It is a script that needs nothing of the kit, so that PyTorch can live in an environment of its own:

    python braindecode_eegnet.py TRIALS.npz EPOCHS HELD_OUT_SUBJECT...

The file holds `signals` (trials, channels, times), `labels` and `subjects`. The output is one JSON list with, for each
fold and epoch, the held-out AUC and the seconds of training so far.
"""

import json
import sys
import time

import numpy as np

BATCH_SIZE, RATE = 32, 1e-3


def fold(signals: np.ndarray, labels: np.ndarray, held_out: np.ndarray, epochs: int) -> list[tuple[float, float]]:
    """The AUC and the CPU time of training after each epoch. `held_out` is a mask over the trials."""
    import torch
    from braindecode.models import EEGNet
    from sklearn.metrics import roc_auc_score

    torch.set_num_threads(1)
    torch.manual_seed(0)
    _, channels, n_times = signals.shape
    network = EEGNet(n_chans=channels, n_outputs=2, n_times=n_times)
    optimiser = torch.optim.Adam(network.parameters(), RATE)
    inputs, targets = torch.tensor(signals[~held_out]), torch.tensor(labels[~held_out]).long()
    history, seconds = [], 0.0
    for _ in range(epochs):
        started = time.process_time()
        network.train()
        for picks in torch.randperm(len(inputs)).split(BATCH_SIZE):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(network(inputs[picks]), targets[picks]).backward()
            optimiser.step()
        seconds += time.process_time() - started
        network.eval()
        with torch.no_grad():
            logits = network(torch.tensor(signals[held_out])).numpy()
        history.append((float(roc_auc_score(labels[held_out], logits[:, 1] - logits[:, 0])), seconds))
    return history


def main(file: str, epochs: str, *held_out: str) -> None:
    with np.load(file) as trials:
        signals, labels, subjects = trials["signals"], trials["labels"], trials["subjects"]
    print(json.dumps([fold(signals, labels, subjects == subject, int(epochs)) for subject in held_out]))


if __name__ == "__main__":
    main(*sys.argv[1:])

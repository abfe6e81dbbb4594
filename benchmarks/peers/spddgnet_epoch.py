"""Print the CPU time of one epoch of `fb-spddgnet` on a folder's training subjects.

It is a script, so that it can time whichever version of the kit PYTHONPATH names.
"""

import sys
import time

import numpy as np

import kit
from kit.models.base import Labelled


def main(folder: str) -> None:
    data = kit.load(folder)
    model = kit.make_model("fb-spddgnet", epochs=1, patience=0)
    model.prepare(data.layout, [])
    subjects = [
        Labelled(model.features(model.trials_of(subject.signals, data.layout)), np.asarray(subject.labels))
        for subject in data.train
    ]
    model.learn([Labelled(subject.features[::16], subject.labels[::16]) for subject in subjects])  # to compile it
    started = time.process_time()
    model.learn(subjects)
    print(time.process_time() - started)


if __name__ == "__main__":
    main(sys.argv[1])

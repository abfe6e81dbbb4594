"""List the trials of an Inria BCI challenge download: python write_index.py FOLDER"""

import sys
from pathlib import Path

import pandas as pd

SFREQ = 200

folder = Path(sys.argv[1])
labels = pd.read_csv(folder / "TrainLabels.csv", index_col="IdFeedBack", dtype=str)["Prediction"]
trials = []
for path in sorted(folder.rglob("Data_S*_Sess*.csv")):
    _, subject, session = path.stem.split("_")
    events = pd.read_csv(path, usecols=["FeedBackEvent"])["FeedBackEvent"]
    for count, sample in enumerate(events.index[events == 1], start=1):
        key = f"{subject}_{session}_FB{count:03d}"
        trials.append((key, subject, session, path.relative_to(folder), sample / SFREQ, labels.get(key)))
columns = ["id", "subject", "session", "file", "onset", "label"]
pd.DataFrame(trials, columns=columns).to_csv(folder / "index.csv", index=False)

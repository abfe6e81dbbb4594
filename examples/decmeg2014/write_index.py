"""List the trials of a DecMeg2014 download: python write_index.py FOLDER"""

import sys
from pathlib import Path

import pandas as pd
from scipy.io import loadmat

folder = Path(sys.argv[1])
trials = []
for path in sorted(folder.rglob("*_subject*.mat")):
    stored = loadmat(path, variable_names=["y", "Id"], squeeze_me=True)
    column, values = ("label", stored["y"]) if "y" in stored else ("id", stored["Id"])
    for row, value in enumerate(values):
        trials.append({"subject": path.stem[-2:], "file": path.relative_to(folder), "row": row, column: f"{value:.0f}"})
pd.DataFrame(trials).to_csv(folder / "index.csv", index=False)

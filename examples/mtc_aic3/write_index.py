"""List the trials of one task of an MTC-AIC3 download: python write_index.py FOLDER [MI|SSVEP]"""

import sys
from pathlib import Path

import pandas as pd

folder = Path(sys.argv[1])
task = sys.argv[2] if len(sys.argv) > 2 else "MI"
seconds_a_trial, preparation = {"MI": (9, 3.5), "SSVEP": (7, 2)}[task]

splits = [pd.read_csv(folder / f"{name}.csv", dtype=str).assign(split=name) for name in ("train", "validation", "test")]
index = pd.concat(splits).query("task == @task").copy()
index["file"] = [f"{task}/{row.split}/{row.subject_id}/{row.trial_session}/EEGdata.csv" for row in index.itertuples()]
index["onset"] = (index["trial"].astype(int) - 1) * seconds_a_trial + preparation
index.to_csv(folder / "index.csv", index=False)

sample = pd.read_csv(folder / "sample_submission.csv", dtype=str)
sample[sample["id"].isin(index["id"])].to_csv(folder / "task_sample.csv", index=False)

"""Make a challenge of the real p300 recordings: python write_index.py RECORDINGS FOLDER

Every third child becomes a test subject. The recordings stay where they are.
"""

import sys
from pathlib import Path

import pandas as pd

import kit

recordings, folder = Path(sys.argv[1]).resolve(), Path(sys.argv[2])
trials = [
    {"subject": path.stem, "file": path, "row": row, "label": path.parent.name}
    for path in sorted(recordings.glob("training/*/*.mat"))
    for row in range(kit.check(path)["trials"])
]
index = pd.DataFrame(trials).sample(frac=1, random_state=0)
index.insert(0, "id", [f"{number:05d}" for number in range(len(index))])
is_test = index["subject"].isin(sorted(set(index["subject"]))[2::3])

folder.mkdir(parents=True, exist_ok=True)
index.loc[is_test, ["id", "label"]].to_csv(folder / "solution.csv", index=False)
index.loc[is_test, ["id"]].assign(label=0).to_csv(folder / "sample_submission.csv", index=False)
index.assign(label=index["label"].mask(is_test)).to_csv(folder / "index.csv", index=False)

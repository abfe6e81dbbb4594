"""What `kit erd` writes: two tables and two figures."""

import json
from pathlib import Path

from kit import plots
from kit.erd.detection import Detection
from kit.erd.study import FALSE_ALARMS, Study, detect_erd
from kit.errors import KitError
from kit.files import new_folder
from kit.plots.canvas import marked
from kit.types import Json


def write_study(path: Path, out: Path, rule: str, parameters: Json, trial: str | None, jobs: int | None) -> Json:
    """Detect ERD in the data at `path`, fill the new folder `out`, and return what `kit erd --json` prints."""
    with new_folder(out) as folder:
        study = detect_erd(path, **({"rule": rule} | parameters), jobs=jobs)
        for name, table in (("trials", study.trials), ("subjects", study.subjects)):
            table.assign(simulated=study.simulated).to_csv(folder / f"{name}.csv", index=False)
        plots.erd_summary(study).savefig(folder / "summary.png")
        example = _example(study, trial)
        if example:
            plots.erd_trial(*example).savefig(folder / "trial.png")
        files = [str(out / file.name) for file in sorted(folder.iterdir())]
    return {
        "subjects": json.loads(study.subjects.to_json(orient="records")),
        "rules": json.loads(study.rules.to_json(orient="records")),
        "files": files,
        "note": FALSE_ALARMS,
        "simulated": study.simulated,
    }


def _example(study: Study, wanted: str | None) -> tuple[Detection, str] | None:
    """The trial to draw, under the last rule, and its title. By default it is the first that was detected."""
    last_rule = study.subjects["rule"].iloc[-1]
    judged = {}
    for (subject, rule), found in study.detections.items():
        for number, trial in enumerate(found):
            if rule == last_rule and not trial.rejected:
                heading = marked(f"Subject {subject}, trial {number}, {rule} rule", study.simulated)
                judged[f"{subject}:{number}"] = trial, heading
    if wanted is None:
        return max(judged.values(), key=lambda example: example[0].detected, default=None)
    if wanted not in judged:
        raise KitError(f"--trial {wanted}: there is no such trial, or it was rejected. Give SUBJECT:N, with N from 0.")
    return judged[wanted]

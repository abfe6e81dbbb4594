"""A `run.json` of any released format, as today's. Nothing else knows of older formats, and no file is changed."""

from kit.predictor.recipe import Recipe
from kit.runs.record import FORMAT
from kit.types import Json

_SELECTED_FEATURES = ("bayes-scan", "tf-ts", "tf-ridge", "lightgbm", "spectra-trees", "csp-lda", "fbcsp", "spoc")
"""The models that did so up to format 3, which does not record it."""


def upgraded(stored: Json) -> Json:
    """A blend's members may be of other formats than the blend."""
    if stored["format"] == FORMAT:
        return stored
    record = stored | ({"members": list(map(upgraded, stored["members"]))} if "members" in stored else {})
    for step in (_from_format_1, _from_format_2, _from_format_3)[stored["format"] - 1 :]:
        record = step(record)
    return record | {"format": FORMAT}


def scores_with_metric(scores: Json) -> Json:
    """Format 1 knows one metric, and so does not name it."""
    return scores | {
        "metric": "window_auc",
        "metric_title": "window AUC",
        "greater_is_better": True,
        "score": scores["window_auc"],
        "n_subjects": len(scores["subjects"]),
        "one_class_a_person": False,
    }


def _from_format_1(record: Json) -> Json:
    return record | {"metric": "window_auc", "by_session": False, "data": record["data"] | {"metric": "window_auc"}}


def _from_format_2(record: Json) -> Json:
    """It has no situation, and one model for everyone."""
    return record | {"protocol": record["protocol"] | {"known": False, "scope": "everyone"}}


def _from_format_3(record: Json) -> Json:
    record = {"transductive": record["saw"] != "nothing", "standalone": False} | record
    if "blend" in record:
        record["blend"] = _blend_from_format_3(record["blend"])
    elif "members" not in record:
        selects_by_keep = record["model"] == "theta-cov" and record["parameters"].get("keep") is not None
        record["selects_features"] = selects_by_keep or record["model"] in _SELECTED_FEATURES
        record["prep"] = {}
    if "situation" in record:
        record["situation"] = _situation_from_format_3(record)
    return record


def _blend_from_format_3(blend: Json) -> Json:
    scales = [scale | {"saturation": 4.0} for scale in blend.get("scales", ())]
    return (
        {"slope": 1.0, "bias": [], "people": {}, "priors": None, "nested": True, "n_varied": 0}
        | blend
        | {"scales": scales, "recentring": None, "smoothing": None}
    )


def _situation_from_format_3(record: Json) -> Json:
    """A blend took its first member's delivery. It serves a stream only if all of them do."""
    situation = record["situation"] | {
        "centring": not record.get("shares_shift"),
        "splits_subjects": record["protocol"]["known"],
        "several_sessions": record["several_sessions"],
        "batch_size": record["batch"],
    }
    used = [record["members"][number] for number in Recipe.from_json(record["blend"]).used] if "blend" in record else []
    if any(member.get("situation", {}).get("delivery") != "stream" for member in used):
        situation["delivery"] = "batch"
    return situation

"""How to read each picture of the report."""

from kit.plots.people import MOST_INTERVALS, Shown, shown_of
from kit.plots.stored import stored_pattern
from kit.runs.record import MixedTestRecord
from kit.runs.run import Run, layout_of, record_of
from kit.scoring.statistics import ALPHA

SCORES = "A score inside its grey bar is not significant. To compare close runs, use `kit compare`, a paired test."
AUC_CURVE = "When in the trial the classes can be told apart. The grey band is the pointwise 95% range of chance."
MEMBERS = "A learned weight is that of the member's standardised log-odds. A given one is that of its probabilities."
CONFUSION = "The out-of-fold decisions, as shares of each true class. The diagonal is the recall."
HYPNOGRAM = "The first recording of the subject with the median score. No model saw the labels that it predicts here."
EVENTS = "Around the first event of the subject with the median score. No model saw the labels that it predicts here."
NO_CLASS_DIFFERENCE = (
    "These runs were stored without the difference between the classes. Any new run on the data has it."
)
_STRATA = {
    "classes": "",
    "numbers": " “high” is above the labels' median, and “low” is the rest.",
    "votes": " A trial's class is the one with the most votes.",
}


def protocol(run: Run) -> str:
    """On which trials the scores of a table were taken."""
    chosen = record_of(run).protocol
    if isinstance(record_of(run), MixedTestRecord):
        return "Some subjects are scored as known people, and the others as new ones, in the test's proportion."
    if chosen.known:
        return "Each subject is scored on sessions, or stretches of trials, that the model was not trained on."
    if chosen.within:
        return "Each subject is scored by a model of their own, on trials that it was not trained on."
    if chosen.calibration:
        return "Each subject is scored by a model of other people, and a few labelled trials of their own."
    return "Each subject is scored by a model that saw none of their labels."


def difference_heading(run: Run) -> str:
    return "How the classes differ" if layout_of(run).classes else "How trials with high and low numbers differ"


def class_difference(run: Run) -> str:
    stored, layout = stored_pattern(run), layout_of(run)
    classes = layout.as_classes().classes
    noise = stored["power"]["noise"]
    compared = "between people" if stored["between_people"] else "within each subject"
    if len(classes) == 2:
        reading = (
            f"Red is more power in “{classes[1]}” than in “{classes[0]}”, and blue is less; noise alone reaches about "
            f"{3 * noise:.2f}. The grey band is the 95% interval of the difference, from the noise alone."
        )
    else:
        reading = f"The darker, the more the classes differ in power; noise alone gives about {noise:.2f}."
    return (
        f"From {stored['n_trials']:,} training trials, compared {compared} and with no model.{_STRATA[layout.target]} "
        f"{reading} Each picture shows where they differ most, which exaggerates a faint difference."
    )


def pattern(run: Run) -> str:
    classes = layout_of(run).classes
    if not classes:
        reading = "Red: more power, or a higher voltage, goes with a higher prediction. Blue: with a lower one."
    elif len(classes) == 2:
        reading = (
            f"Red: more power, or a higher voltage, goes with a prediction of “{classes[1]}”. Blue: of “{classes[0]}”."
        )
    else:
        reading = "The darker, the more closely the predictions follow the power, or the voltage, at that channel."
    if stored_pattern(run).get("between_people"):
        reading += " The correlations are across people, and with few of them large ones arise by chance."
    if run.p_value > ALPHA:
        return f"{reading} This run cannot be told from chance, so what it follows may be noise."
    return reading


def predicted_against_true(run: Run) -> str:
    if layout_of(run).classes:
        return "Each point is the mean of held-out predictions that are alike. On the line, they can be taken as read."
    return "Held-out predictions. The weaker the signal, the closer to the mean the best predictions stay."


def subjects(run: Run) -> str:
    shown = shown_of(run)
    if shown is Shown.VERDICTS:
        colour = "their true class" if layout_of(run).target == "classes" else "the class with the most votes"
        return f"The mean probability over a person's trials, with its 95% interval. The colour is {colour}."
    if shown is Shown.ERRORS:
        return "The mean prediction over a person's trials, less their true number."
    if shown is Shown.PARTS:
        return "Each session, or stretch of trials, is scored by a model that was not trained on it."
    has_intervals = len(run.scores["subjects"]) <= MOST_INTERVALS
    intervals = " A subject's interval comes from their own trials." if has_intervals else ""
    return f"Scored on trials that the model was not trained on.{intervals}"

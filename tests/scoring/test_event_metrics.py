import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from kit.data.frames import active_events, event_classes
from kit.scoring import by_recording
from kit.scoring.events import Decoder, paired_counts, seizure_counts


def events(*spans, kind=0):
    return np.array([(kind, *span) for span in spans], float).reshape(-1, 3)


@pytest.mark.parametrize("seed", range(40))
def test_seizures_are_counted_as_timescoring_counts_them(seed):
    rng = np.random.default_rng(seed)
    found, true = (np.sort(rng.choice(36_000, 2 * rng.integers(7), replace=False)).reshape(-1, 2) / 10 for _ in "ab")
    theirs = EventScoring(*(Annotation(list(map(tuple, spans)), 10, 36_000) for spans in (true, found)))
    assert seizure_counts(events(*found), events(*true)).tolist() == [theirs.tp, theirs.fp, theirs.refTrue - theirs.tp]


def test_seizure_f1_is_a_mean_over_people_in_which_no_detection_scores_zero():
    counts = [np.array(row) for row in ([1, 0, 0], [0, 2, 0], [0, 0, 1])]
    assert by_recording.SEIZURE_F1.score(counts, ["a", "a", "b"]) == pytest.approx(0.25)


def test_events_pair_one_to_one_within_their_kind_from_an_overlap_of_a_fifth():
    true = np.vstack([events((0, 10), (20, 30), (40, 50)), events((60, 70), kind=1)])
    assert paired_counts(events((0, 4), (5, 10), (20, 22), (40, 41.9), (60, 70)), true).tolist() == [2, 3, 2]


def test_the_decoder_bridges_gaps_and_then_drops_what_is_short():
    probabilities = np.array([[0.9, 0.1, 0.9, 0, 0, 0, 0.9, 0, np.nan, 0.4]]).T
    assert Decoder((0.5,), (1.0,), (1.0,))(probabilities, 0.5).tolist() == [[0, 0, 1.5]]


def test_column_auc_is_scikit_learns_macro_average():
    rng = np.random.default_rng(0)
    predicted, true = rng.random((300, 3)).round(1), rng.random((300, 3)) < 0.2
    tallies = [by_recording.COLUMN_AUC.tally(predicted[rows], true[rows]) for rows in (slice(100), slice(100, None))]
    assert by_recording.COLUMN_AUC.score(tallies, "ab") == pytest.approx(roc_auc_score(true, predicted))


def test_the_binned_error_weighs_the_bins_that_occur():
    true, errors = np.array([0, 39, 40, 600.0]), np.array([2, 4, 10, 100])
    assert by_recording.binned_error(true + errors, true) == pytest.approx((10 * 3 + 5 * 10 + 100) / 16)


def test_overlapping_events_are_classes_of_their_own_unless_rare():
    spans = np.vstack([events((0, 30)), events((15, 40), kind=1), events((50, 60), (29, 30), kind=2)])
    classes, (labels,) = event_classes([active_events(spans, 70, 1.0, 3)], "abc")
    assert classes == ("no event", "a", "b", "c", "a + b")
    assert labels[[0, 20, 29, 35, 45, 55]].tolist() == [1, 4, 4, 2, 0, 3]

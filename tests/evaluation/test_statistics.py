import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from farmlake.evaluation import classifiers
from farmlake.evaluation.measures import SubjectResult
from farmlake.evaluation.promotion import chance_of_lead, decide
from farmlake.evaluation.statistics import Bootstrap, a12, rank_sum_p, signed_rank_p


def results(values, groups=None):
    measures = [("farm-plus", f"revelation@{size}%") for size in (2, 5, 10)]
    return [
        SubjectResult(f"s{i}", "p", "1", groups or f"g{i}", 9, dict.fromkeys(measures, value))
        for i, value in enumerate(values)
    ]


def test_pooled_histograms_give_scikit_learns_auc():
    random = np.random.default_rng(0)
    scores = random.beta(0.5, 4, (5, 2000))
    positive = random.random(scores.shape) < scores
    pooled = sum(
        classifiers.count(s, p, np.argsort(-s)).histogram
        for s, p in zip(scores, positive, strict=True)
    )
    expected = roc_auc_score(positive.ravel(), scores.ravel())
    assert classifiers.auc(pooled) == pytest.approx(expected, abs=5e-4)


def test_the_top_of_a_subject_is_counted():
    scores = np.linspace(1, 0, 40)
    counts = classifiers.count(scores, np.isin(np.arange(40), [0, 3, 30]), np.arange(40))
    assert (list(counts.selected), list(counts.correct)) == ([2, 4, 8], [1, 2, 2])


def test_a12_is_the_mann_whitney_statistic_scaled():
    first, second = np.random.default_rng(1).integers(0, 5, (2, 30))
    assert a12(first, second) == pytest.approx(stats.mannwhitneyu(first, second).statistic / 900)


def test_equal_samples_are_not_significant():
    assert rank_sum_p(np.ones(5), np.ones(5)) == signed_rank_p(np.ones(5), np.ones(5)) == 1


def test_an_interval_matches_the_t_interval_and_copies_do_not_narrow_it():
    values = np.random.default_rng(2).normal(size=200)
    expected = stats.t.interval(0.95, 199, values.mean(), stats.sem(values))
    found = Bootstrap([f"g{i}" for i in range(200)] * 5).mean(np.tile(values, 5))
    assert (found.low, found.high) == pytest.approx(expected, abs=0.02)


def test_one_problem_gives_no_interval():
    assert np.isnan(Bootstrap(["g", "g"]).mean(np.array([0.0, 1.0])).low)


def test_the_permutation_test_agrees_with_scipy():
    differences = np.random.default_rng(3).normal(0.4, 1, 10)
    expected = stats.permutation_test(
        (differences,), np.sum, permutation_type="samples", alternative="greater"
    )
    assert chance_of_lead(differences, list("abcdefghij")) == pytest.approx(expected.pvalue)


def test_a_clear_win_is_promoted_and_a_tie_is_not():
    assert decide(results([0.6] * 8), results([0.5] * 8)).promote
    assert not decide(results([0.5] * 8), results([0.5] * 8)).promote


def test_a_win_on_one_problem_is_not_enough():
    assert not decide(results([0.9] * 30, "same"), results([0.1] * 30, "same")).promote


def test_noise_is_promoted_about_one_time_in_twenty():
    random = np.random.default_rng(4)
    wins = [
        decide(results(random.random(10)), results(random.random(10))).promote for _ in range(400)
    ]
    assert 0.02 < np.mean(wins) < 0.08

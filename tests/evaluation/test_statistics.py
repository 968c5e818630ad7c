import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from keras_str.errors import InputError
from keras_str.evaluation import statistics

counts = st.integers(0, 3000)


@given(counts, counts.map(lambda n: n + 1))
def test_wilsons_interval_is_scipys(right, wrong):
    expected = stats.binomtest(right, right + wrong).proportion_ci(method="wilson")
    assert statistics.wilson_interval(right, right + wrong) == pytest.approx(expected, abs=1e-9)


@given(st.integers(0, 200), st.integers(1, 200))
def test_mcnemars_test_is_the_binomial_test(wins, losses):
    expected = stats.binomtest(wins, wins + losses).pvalue
    assert statistics.mcnemar(wins, losses) == pytest.approx(expected, rel=1e-6)


def test_models_that_never_disagree_do_not_differ():
    assert statistics.mcnemar(0, 0) == 1


def test_a_ratios_interval_agrees_with_the_bootstrap():
    rng = np.random.default_rng(0)
    lengths = rng.integers(1, 12, 500)
    edits = rng.binomial(lengths, 0.6) * (rng.random(500) < 0.3)
    ratio, margin = statistics.ratio_and_margin(edits.tolist(), lengths.tolist())
    draws = rng.integers(0, 500, (2000, 500))
    expected = np.percentile(edits[draws].sum(1) / lengths[draws].sum(1), [2.5, 97.5])
    assert (ratio - margin, ratio + margin) == pytest.approx(expected, abs=0.003)


def test_calibration_error_by_hand():
    error = statistics.calibration_error([1.0, 0.9, 0.25, 0.25], [True, False, False, False])
    assert error == pytest.approx(0.5 * 0.45 + 0.5 * 0.25)


def test_fitting_recovers_a_known_miscalibration():
    rng = np.random.default_rng(0)
    logits = rng.normal(1, 3, 8000)
    correct = rng.random(8000) < special.expit(0.6 * logits - 0.8)
    raw, weights = special.expit(logits).tolist(), rng.uniform(0.2, 2, 8000)
    fit = statistics.fit_calibration(raw, correct.tolist(), weights.tolist())
    signs = np.where(correct, -1, 1)
    best = optimize.minimize(
        lambda p: weights @ np.logaddexp(0, signs * (p[0] * logits + p[1])) / 8000, [1, 0]
    ).x
    assert (fit.slope, fit.intercept) == pytest.approx(best, abs=0.005)
    assert statistics.calibration_error(raw, correct) > 0.1
    assert statistics.calibration_error([*map(fit, raw)], correct) < 0.03


@pytest.mark.parametrize("correct", [[True, True], [True, False]])
def test_fitting_refuses_data_that_teaches_nothing(correct):
    with pytest.raises(InputError, match=r"(?i)calibrat"):
        statistics.fit_calibration([0.1, 0.9], correct, [1, 1])


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=2, max_size=12))
def test_kendall_tau_is_scipys(pairs):
    first, second = zip(*pairs, strict=True)
    expected = stats.kendalltau(first, second).statistic
    assert statistics.kendall_tau(first, second) == pytest.approx(expected, nan_ok=True)

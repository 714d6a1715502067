import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glucose.metrics.chances import Cases, auroc, reliability


def cases(chance, happened):
    return Cases(np.array(chance, float), np.array(happened, bool))


@given(st.lists(st.integers(0, 5), min_size=1, max_size=20), st.lists(st.integers(0, 5), min_size=1, max_size=20))
def test_auroc_is_the_share_of_pairs_ranked_rightly(positives, negatives):
    wins = [(p > n) + (p == n) / 2 for p in positives for n in negatives]
    found = auroc(cases(positives + negatives, [1] * len(positives) + [0] * len(negatives)))
    assert found == pytest.approx(np.mean(wins))


@pytest.mark.parametrize("given", [([], []), ([0.1, 0.2], [0, 0]), ([0.1, 0.2], [1, 1]), ([0.1, np.nan], [0, 1])])
def test_auroc_is_undefined_without_both_kinds_or_without_chances(given):
    assert np.isnan(auroc(cases(*given)))


def test_reliability_sets_stated_chances_beside_what_happened():
    found = reliability(cases([0.0, 0.01, 0.52, 0.54, 0.56, 0.58, 1.0, np.nan], [0, 0, 1, 0, 0, 0, 1, 1]))
    np.testing.assert_allclose(found, [(2, 0.005, 0), (4, 0.55, 0.25), (1, 1, 1)])

import numpy as np
import pytest

from hawkcast.measures.bootstrap import Bootstrap, Estimate
from hawkcast.measures.mean import expected_ratio, is_off
from hawkcast.measures.queue_order import BY_OUTCOME, BY_RATE, chance_of_review, score_queue


def test_the_ratio_is_of_sums_and_is_off_only_when_large_and_clear():
    random = np.random.default_rng(0)
    mean = random.lognormal(2, 1, 2000)
    outcome, bootstrap = random.poisson(mean) + 0.0, Bootstrap(np.arange(2000) // 4)
    right, high, low, near = (expected_ratio(factor * mean, outcome, bootstrap) for factor in (1, 3, 0.3, 1.2))
    assert right.value == pytest.approx(mean.sum() / outcome.sum())
    assert right.low < 1 < right.high
    assert [is_off(figure) for figure in (right, high, low, near)] == [False, True, True, False]
    assert not is_off(Estimate(3, 0.8, 9))
    assert not is_off(expected_ratio(mean, 0 * outcome, bootstrap))


def test_a_queues_share_is_that_of_its_top_twentieth():
    random = np.random.default_rng(1)
    size = random.lognormal(2, 1, 2000)
    outcome, rate = random.poisson(size) + 0.0, np.rint(size * random.lognormal(0, 1, 2000) / 50)
    observed, orders = random.random(2000), {"good": size, "bad": -size, "flat": np.ones(2000)}
    scores = score_queue(orders, rate, observed, outcome, Bootstrap(np.arange(2000) // 4))

    def share(*keys):
        return outcome[np.lexsort(keys)[-100:]].sum() / outcome.sum()

    by_rate = share(observed, rate)
    shares = {"good": share(size), "bad": share(-size), "flat": 0.05, BY_RATE: by_rate, BY_OUTCOME: share(outcome)}
    assert {name: score.share.value for name, score in scores.items()} == pytest.approx(shares)
    assert scores["good"].lead.value == pytest.approx(shares["good"] / by_rate)
    assert scores["good"].lead.low > 1
    assert [name for name, score in scores.items() if score.is_behind] == ["bad", "flat"]


@pytest.mark.parametrize("queue", [[3.0], [0.0] * 50, [9.0] + [1.0] * 59, list(range(130))])
def test_the_chances_of_review_fill_the_top_exactly(queue):
    queue = np.array(queue, float)
    chances = chance_of_review(queue, queue)
    assert chances.sum() == pytest.approx(0.05 * len(queue))
    assert (np.diff(chances[np.argsort(queue)]) >= 0).all()

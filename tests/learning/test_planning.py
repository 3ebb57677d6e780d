import numpy as np

from hawkcast.events.times import DAY, HOUR
from hawkcast.learning.planning import Since, plan_round


def plan(items, days, **since):
    """Of a stream of this many items, with `since` given as places among them."""
    born_at = np.linspace(0, days * DAY, items, endpoint=False)
    return plan_round(born_at, days * DAY - born_at, Since(**{name: born_at[place] for name, place in since.items()}))


def test_it_says_what_it_waits_for():
    assert plan(0, 1) == "150 items that have been tracked for 2m; there are 0"
    assert plan(100, 1) == "150 items that have been tracked for 6h; there are 76"
    assert plan(1000, 10, serving=950).startswith("50 items that the serving model has not seen and that have")
    assert plan(1000, 10, last_round=950).startswith("97 items that the last round lacked")
    assert plan(1000, 10, rolled_back=900).startswith("150 items that are newer than the model that was rolled back")


def test_the_newest_fifth_of_the_ripe_items_judges_with_all_that_are_younger():
    first, first_judging, newest_ripe_born_at = plan(1000, 10)
    assert (first, first_judging, newest_ripe_born_at) == (0, 781, 10 * DAY - 6 * HOUR)


def test_only_items_that_the_serving_model_has_not_seen_judge_and_half_of_them_teach():
    assert plan(10_000, 100, serving=9375).first_judging == 9676
    assert plan(10_000, 100, serving=9925).first_judging == 9926


def test_after_a_rollback_only_newer_items_teach():
    assert plan(1000, 10, rolled_back=500).first == 501

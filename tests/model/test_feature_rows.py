import math

import numpy as np
import pytest

from hawkcast.model.feature_rows import FeatureRows
from hawkcast.model.manifest import StaticFeature
from hawkcast.training.examples import describe_statics

INPUTS = FeatureRows([], [StaticFeature("author_followers"), StaticFeature("kind", ["12", "1", "café"])])


@pytest.mark.parametrize(
    ("values", "code"), [((12, 12.0, "12", " 12.0"), 0), ((True, "true", "TRUE", 1), 1), (("café", "Cafe\u0301"), 2)]
)
def test_a_category_is_the_same_from_json_and_from_text(values, code):
    assert INPUTS.code_statics([{"kind": value} for value in values])[:, 1].tolist() == [code] * len(values)


def test_numbers_are_found_by_name_in_any_spelling():
    given = [{"author_followers": 99}, {"Author Followers": "99"}, {"kind": "1", "authorFollowers": 9.9e1}]
    assert INPUTS.code_statics(given)[:, 0] == pytest.approx(math.log(100))


def test_what_is_missing_unseen_or_not_a_number_is_nan():
    given = [{}, {"kind": "new", "author_followers": "many"}, {"other": 1, "author_followers": 10**400}]
    assert np.isnan(INPUTS.code_statics(given)).all()


def test_training_tells_numbers_from_categories():
    statics = [
        {"size": n or "n/a", "paid": n % 2 == 0, "lang": "en" if n else "rare", "zip": f"0{n % 2}", "title": f"t{n}"}
        for n in range(20)
    ]
    described = {feature.name: feature.categories for feature in describe_statics(statics)}
    assert described == {"size": None, "paid": None, "lang": ["en"], "zip": ["0", "1"]}

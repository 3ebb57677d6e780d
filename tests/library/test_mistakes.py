import subprocess
import sys

import pandas as pd
import polars as pl
import pytest

import hawkcast
from hawkcast.library.respelling import with_keywords

EVENTS = pd.DataFrame({"item_id": ["a"], "ts": [5], "type": ["view"]})


def predict(events=EVENTS, **keywords):
    return hawkcast.load().predict(events, **{"ages": "1h", "horizons": "1h"} | keywords)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hawkcast.train(EVENTS, max_row=5), "no keyword 'max_row': did you mean max_rows?"),
        (lambda: hawkcast.train(), "missing a required argument: 'events'"),
        (lambda: hawkcast.train(EVENTS, max_rows=5), "`max_rows` must be a whole number of 1,000 or more, not 5"),
        (lambda: hawkcast.train(EVENTS, seed="1"), "`seed` must be a whole number"),
        (lambda: hawkcast.train(EVENTS, target="comment"), "pass target='view'"),
        (lambda: hawkcast.train(EVENTS, target="clicks"), "target"),
        (lambda: hawkcast.train(EVENTS), "too little data"),
        (lambda: hawkcast.train([{"item_id": "a"}]), "events must be a path, or a pandas or polars frame, not list"),
        (lambda: hawkcast.train("nowhere.csv"), "nowhere.csv: there is no such file"),
        (lambda: hawkcast.train("x" * 300), "too long"),
        (lambda: hawkcast.train(pd.DataFrame()), "the events frame has no ts column"),
        (lambda: hawkcast.train(pl.LazyFrame({"a": [1]}).select("b")), "cannot be collected"),
        (lambda: hawkcast.load(""), "is not a path"),
        (lambda: hawkcast.load().save("/dev/null/model"), "is a file"),
        (lambda: hawkcast.evaluate(EVENTS, horizons=["inf"]), "`horizons` must be finite"),
        (lambda: hawkcast.evaluate(EVENTS, train_share=70), "is not a share"),
        (lambda: hawkcast.evaluate(EVENTS, model=3), "model must be a model or the path"),
        (lambda: predict(horizons=None), "pass either `queries`, or both `ages` and `horizons`"),
        (lambda: predict(ages=["soon"]), "ages=['soon'] is not a duration"),
        (lambda: predict(ages=[pd.Timedelta("-1h")]), "is not a duration"),
        (lambda: predict(cumulative="false"), "cumulative must be True or False"),
        (lambda: predict(columns=["ts=Date"]), "columns must be a dict"),
        (lambda: predict(date_order="x"), "date_order='x' is not one of"),
        (lambda: predict(EVENTS.drop(columns="ts")), "name it with columns={'ts': 'HEADER'}"),
        (lambda: predict(EVENTS.drop(columns="type")), "one type with event_type='view'"),
        (lambda: predict(EVENTS.assign(ts="03/04/2025")), "pass date_order='dmy' or date_order='mdy'"),
    ],
)
def test_a_mistake_is_an_input_error_in_pythons_words(call, message):
    with pytest.raises(hawkcast.InputError) as raised:
        call()
    assert isinstance(raised.value, ValueError)
    assert message in str(raised.value)
    assert "--" not in str(raised.value)


def test_what_a_user_wrote_is_not_respelt():
    start = "a--b/ --x.csv: the item's id 'a --cumulative' is odd; pass "
    assert with_keywords(start + "--cumulative") == start + "cumulative=True"


def test_notices_are_warnings_at_the_callers_line():
    with pytest.warns(hawkcast.InputWarning) as caught:
        predict(EVENTS.assign(ts="2025-01-01 12:00"))
    assert {warning.filename for warning in caught} == {__file__}
    zone, starter = (str(warning.message) for warning in caught)
    assert zone.endswith("if that is wrong, pass `timezone`")
    assert starter.endswith("`hawkcast.train` does better")


def test_the_package_loads_nothing_until_it_is_used_and_never_needs_pandas():
    program = """
import sys, hawkcast
hawkcast.InputError
assert not {"numpy", "polars", "numba", "lightgbm", "pydantic", "httpx"} & set(sys.modules)
assert all(getattr(hawkcast, name) for name in hawkcast.__all__)
assert not {"pandas", "pyarrow", "matplotlib"} & {name for name, module in sys.modules.items() if module}
"""
    hidden = "import sys; sys.modules.update(pandas=None, pyarrow=None)"
    use = """
import polars as pl
events = pl.DataFrame({"item_id": [1], "ts": [5], "type": ["view"]})
print(hawkcast.load().predict(events, ages=60, horizons=60)["observed"][0])
"""
    assert subprocess.check_output([sys.executable, "-c", hidden + program + use], text=True) == "1\n"

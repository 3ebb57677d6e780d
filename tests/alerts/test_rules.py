import json
import math
import pickle

import pytest

from hawkcast.errors import InputError
from hawkcast.settings import load_settings
from tests.support.webhooks import NEW_SECRET, OLD_SECRET

GOOD = {"name": '"viral"', "horizon": '"6h"', "total": "10000", "probability": "0.5"}


def table(**changes):
    return "[[alerts]]\n" + "".join(f"{key} = {value}\n" for key, value in (GOOD | changes).items() if value)


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "hawkcast.toml").write_text(text)
        return load_settings(tmp_path / "hawkcast.toml")

    return from_text


def test_rules_come_from_the_file_or_a_variable_and_secrets_never_show(load, monkeypatch):
    monkeypatch.setenv("HAWKCAST_WEBHOOK_SECRET", f"{NEW_SECRET}, {OLD_SECRET}")
    second = {"name": '"doubles soon"', "horizon": "inf", "total": None, "factor": "2", "flagged": "true"}
    settings = load(table() + table(**second, webhook='"https://a.example/hunter2"', secret=f'"{OLD_SECRET}"'))
    shown = [(one.name, one.horizon, one.total, one.factor, one.flagged, len(one.secret)) for one in settings.alerts]
    assert shown == [("viral", 21600, 10000, None, False, 0), ("doubles soon", math.inf, None, 2, True, 1)]
    assert [secret.get_secret_value() for secret in settings.webhook_secret] == [NEW_SECRET, OLD_SECRET]
    assert not any(text in repr(settings) for text in ("hunter2", "whsec"))
    assert pickle.loads(pickle.dumps(settings)).alerts == settings.alerts  # as the learner's process gets them

    rule = {"name": "viral", "horizon": 21600, "total": 10000, "probability": 0.5}
    monkeypatch.setenv("HAWKCAST_ALERTS", json.dumps([rule]))
    assert load(table(name='"overruled"')).alerts == settings.alerts[:1]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"probability": None}, "probability is missing"),
        ({"horizon": None}, "horizon is missing"),
        ({"probability": "80"}, "probability: it must be above 0 and at most 1, as in 0.8 for 80%"),
        ({"probability": "0"}, "probability: it must be above 0"),
        ({"probability": '"80%"'}, "probability: Input should be a valid number"),
        ({"horizon": '"soon"'}, "horizon: the value 'soon' is not a duration"),
        ({"factor": "2"}, "give either total or factor"),
        ({"total": None}, "give either total or factor"),
        ({"total": "nan"}, "total: Input should be a finite number"),
        ({"total": "true"}, "total: Input should be a valid number"),
        ({"total": None, "factor": "0.5"}, "factor: Input should be greater than 1"),
        ({"total": None, "factor": "2", "horizon": "0"}, "horizon: nothing grows"),
        ({"flagged": '"no"'}, "flagged: Input should be a valid boolean"),
        ({"web_hook": '"https://hunter2"'}, "there is no key 'web_hook': did you mean webhook?"),
        ({"port": "80"}, "port is a setting of the whole service: move it above"),
        ({"webhook": '"example.com/hunter2"'}, "webhook: it must be a URL"),
        ({"webhook": '"https://example.com:99999/hunter2"'}, "webhook: it must be a URL"),
        ({"webhook": '"https://example..com/hunter2"'}, "webhook: it must be a URL"),
        ({"webhook": '"https://example.com"', "secret": '"hunter2"'}, "secret: a secret is whsec_ and 24 or more"),
        ({"webhook": '"https://example.com"', "secret": '""'}, "secret: a secret is whsec_"),
        ({"secret": f'"{NEW_SECRET}"'}, "secret: there is no webhook"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, changes, cause):
    with pytest.raises(InputError) as raised:
        load(table(name='"first"') + table(**changes))
    assert str(raised.value).startswith(f"setting alerts: alert 2 ('viral'): {cause}")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table() + table(), r"alert 2 \('viral'\): name: an earlier alert has this name"),
        (table(name=None), "alert 1: name is missing"),
        (table(name='"a\\nb"'), "name: it must be one line"),
        (table().replace("[[alerts]]", "[alerts]"), "in two pairs of brackets"),
        ("publish = false\n" + table(), "alert 1 .* publish is false"),
        ('alerts_topic = "hawkcast.events"\n' + table(), "alerts_topic is the same as events_topic"),
        ('webhook_secret = "whsec_c2hvcnQ="', "setting webhook_secret.0: a secret is whsec_"),
    ],
)
def test_other_mistakes(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_without_rules_the_name_of_the_alerts_topic_is_free(load):
    assert load('dead_letters_topic = "hawkcast.alerts"').alerts == []

"""A mapping that cannot do what it says stops the start, with its place."""

import json
import pickle

import pytest

from hawkcast.errors import InputError
from hawkcast.settings import load_settings
from tests.support.inputs import COUNTERS, SEGMENT, table

VIEWS = 'item_id = "id"\ntype = "view"\n'


def load(tmp_path, text):
    (tmp_path / "hawkcast.toml").write_text(text)
    return load_settings(tmp_path / "hawkcast.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('type = "view"', "item_id is missing"),
        ('item_id = "id"', "nothing says what a message means"),
        (VIEWS + 'itemid = "id"', "no key named 'itemid'; did you mean item_id"),
        (VIEWS + "port = 1", "port is not a key of an input: move it above"),
        (VIEWS + 'preset = "segmnet"', "preset: 'segmnet' is not one of .* did you mean segment"),
        (VIEWS + 'format = "xml"', "format: 'xml' is not one of"),
        (VIEWS + 'format = "avro"', "format: avro needs the setting schema_registry"),
        (VIEWS + 'start = "now"', "start: 'now' is not one of earliest, latest"),
        (VIEWS + 'ts = "a..b"', "ts: 'a..b' is not a path"),
        (VIEWS + 'ts = "$.a"', r"ts: '\$.a' is not a path"),
        (VIEWS + 'ts = "a[0]"', r"ts: 'a\[0\]' is not a path"),
        (VIEWS + 'ts = "$headers"', "ts: .* is not a path"),
        (VIEWS + 'ts = ""', "ts: it is empty"),
        (VIEWS + "count = 1", "count: 1 is not a path"),
        (VIEWS + 'type_from = "kind"', "cannot go with type_from"),
        (VIEWS + 'totals = { view = "views" }', "totals.view: .* counted twice"),
        (VIEWS + 'features = { a = "a" }', "features.a: it belongs to a create.* set created_at"),
        (VIEWS + 'of = "view"', "of: .* no message is an undo"),
        (VIEWS + 'time_zone = "Mars/Olympus"', "time_zone: .* not a known zone"),
        (VIEWS + 'item_pattern = "posts"', "item_pattern: put one pair of brackets"),
        (VIEWS + 'item_pattern = "("', "item_pattern: it is not a regular expression"),
        (VIEWS + "where = { a = 1.5 }", "where.'a': give text"),
        (VIEWS + 'format = "tsv"', "item_id: 'id' is not a position"),
        (VIEWS + 'preset = "debezium"', "item_id: a Debezium change has no 'id': .* like after.id"),
        ('preset = "snowplow"\ntype = "view"\nitem_id = "se_lable"', "item_id: .* did you mean se_label"),
        ('item_id = "id"\ntype = "views"', "type: 'views' is not one of .* did you mean view"),
        ('item_id = "id"\ntype = "undo"', "an undo must say what it takes back"),
        ('item_id = "id"\ntype = "resolve"', "a resolve needs its outcome"),
        ('item_id = "id"\ntype = "resolve gone"', "type: 'gone' is not one of kept, removed"),
        (VIEWS + 'severity = "harm"', "severity: it belongs to a flag"),
        ('item_id = "id"\ntype = "totals"', "needs the paths of the totals"),
        ('item_id = "id"\ntype_from = "kind"', "type_from needs types"),
        ('item_id = "id"\ntypes = { a = "view" }', "types needs type_from"),
        ('item_id = "id"\ntype_from = "k"\ntypes = { a = "like" }', "types.'a': 'like' is not one of"),
        ('item_id = "id"\ntype_from = "k"\ntypes = {}', "types: give a table"),
        ('item_id = "id"\ntotals = { likes = "likes" }', "totals: 'likes' is not one of"),
        (COUNTERS + 'count = "after.n"', "count: it belongs to a counted event"),
        (COUNTERS + 'types = { x = "create" }', "types: 'x' is not one of c, r, u and d"),
    ],
)
def test_a_mistake_is_reported_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"^setting inputs: input 2 \(topic 'second'\): .*{cause}"):
        load(tmp_path, f'[[inputs]]\ntopic = "first"\n{SEGMENT}\n[[inputs]]\ntopic = "second"\n{text}')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'[inputs]\ntopic = "a"\n{VIEWS}', "two pairs of brackets"),
        (f"[[inputs]]\n{VIEWS}", "input 1: topic: give the name of one topic"),
        (f'[[inputs]]\ntopic = "a,b"\n{VIEWS}', "give the name of one topic"),
        (f'[[inputs]]\ntopic = "a"\n{VIEWS}' * 2, "input 2 .* an earlier input has this topic"),
        (f'[[inputs]]\ntopic = "hawkcast.events"\n{VIEWS}', "own events_topic"),
        (f'dead_letters_topic = "d"\n[[inputs]]\ntopic = "d"\n{VIEWS}', "own dead_letters_topic"),
        ('schema_registry = "me:hunter2@registry:8081"', "setting schema_registry: give one URL"),
        ('schema_registry = "http://a:8081,http://b:8081"', "give one URL"),
        ('schema_registry = "http://a:99999"', "give one URL"),
        ('schema_registry = "http://me:hunter2/x@registry"', "percent-encode"),
    ],
)
def test_a_mistake_around_the_inputs_is_reported(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as raised:
        load(tmp_path, text)
    assert "hunter2" not in str(raised.value)


def test_a_variable_holds_the_same_as_json(tmp_path, monkeypatch):
    from_file = load(tmp_path, f'[[inputs]]\ntopic = "theirs"\n{SEGMENT}').inputs
    monkeypatch.setenv("HAWKCAST_INPUTS", json.dumps([table(SEGMENT)]))
    assert load_settings().inputs == from_file
    monkeypatch.setenv("HAWKCAST_INPUTS", "[{")
    with pytest.raises(InputError, match="setting inputs: it is not valid JSON"):
        load_settings()


def test_inputs_reach_a_child_process():
    settings = load_settings(inputs=[table(SEGMENT + 'time_zone = "Europe/Berlin"\nitem_pattern = "p(.*)"')])
    assert pickle.loads(pickle.dumps(settings)).inputs == settings.inputs

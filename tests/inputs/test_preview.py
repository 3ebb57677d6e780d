import asyncio
import gzip
import json

import pytest

from hawkcast.broker.topics import ensure_topics
from hawkcast.errors import InputError
from hawkcast.inputs.snowplow import COLUMNS
from tests.support.commands import run_command
from tests.support.inputs import COUNTERS, SEGMENT, TEN_O_CLOCK, change, create_topic, send_to, track, with_inputs
from tests.support.registry import AVRO_VIEWS, SchemaRegistry
from tests.support.topics import admin_client


def config_of(folder, start="", **texts):
    tables = [f'[[inputs]]\ntopic = "{topic}"\n{text}' for topic, text in texts.items()]
    (folder / "hawkcast.toml").write_text("\n".join([start, *tables]))
    return folder / "hawkcast.toml"


@pytest.fixture
def preview(tmp_path):
    def of_file(content, *flags, start="", **texts):
        if isinstance(content, list):
            content = "\n".join(map(json.dumps, content))
        (tmp_path / "sample").write_bytes(content.encode() if isinstance(content, str) else content)
        config = config_of(tmp_path, start, **texts or {"tracks": SEGMENT})
        return run_command("preview", "--config", config, "--file", tmp_path / "sample", *flags).stdout

    return of_file


def item_ids(output):
    return [[event["item_id"] for event in json.loads(line)["events"]] for line in output.splitlines()]


def test_each_message_stands_beside_its_outcome(preview):
    lines = preview([track(), track("Signed Up"), track(post_id=None)]).splitlines()
    assert lines[2:5] == [
        "line 1",
        f"  message  {json.dumps(track())}",
        '  event    {"item_id": "p1", "type": "view", "ts": "2026-01-05T10:00:00Z", "event_id": "m1"}',
    ]
    assert lines[8] == "  skipped  event is 'Signed Up', which is not in types"
    assert lines[12] == "  refused  item_id: the message has no properties.post_id"
    assert [line[:21] for line in lines[14::2]] == [
        f"{word}: 1 message(s)" for word in ("Counted", "Skipped", "Refused")
    ]


def test_a_rare_outcome_is_among_the_few_that_are_shown(preview):
    output = preview([track()] * 50 + [track(post_id=None)] + [track()] * 50, "--limit", 3, "--sample", 80)
    assert [line for line in output.splitlines() if line.startswith("line")] == ["line 1", "line 2", "line 51"]
    assert "the first 80 message(s)" in output
    assert "Counted: 79 message(s), on 1 item(s)" in output


def test_what_is_nearly_right_is_pointed_out(preview):
    output = preview([track(), track("post_viewed")], tracks=SEGMENT.replace("properties.post_id", "postId"))
    assert "item_id: no message has a value at postId; did you mean properties.post_id?" in output
    assert "event is 'post_viewed' in some messages, which is not 'Post Viewed'" in output
    assert "Warning" not in preview([track(), track("Signed Up")])


def test_a_message_cannot_steer_the_terminal(preview):
    assert all(line.isprintable() for line in preview(b'\x1b[2J\xff\n{"event": "\xc2\x9b2J"}').splitlines())


TWO = [track(post_id="é"), track(post_id="b")]
LINES = [json.dumps(one, ensure_ascii=False) for one in TWO]
PLACE = {"topic": "tracks", "partition": 0, "offset": 4}


@pytest.mark.parametrize(
    "content",
    [
        "\r\n\r\n".join(LINES).encode("utf-8-sig"),
        "\r\n".join(LINES).encode("utf-16"),
        "\r".join(LINES),
        "".join(LINES),
        json.dumps(TWO),
        json.dumps(TWO, indent=2),
        "\n".join(json.dumps(one, indent=2) for one in TWO),
        "# from staging\n```json\n{}\n{}\n```\n% Reached end of topic\n".format(*LINES),
        gzip.compress("\n".join(LINES).encode(), mtime=0),
        [PLACE | {"tstype": "create", "ts": 5, "broker": 1, "key": None, "payload": line} for line in LINES],
        [PLACE | {"version": 1, "reason": "invalid_field", "input": line, "encoding": "utf-8"} for line in LINES],
    ],
    ids=range(11),
)
def test_the_ways_that_samples_are_saved(preview, content):
    assert item_ids(preview(content, "--json")) == [["é"], ["b"]]


def test_a_bad_line_is_refused_by_itself(preview):
    output = preview("\n".join([LINES[0][:30], LINES[0] + " x", "[" * 5000, LINES[1]]), "--json")
    assert item_ids(output) == [[], [], [], ["b"]]
    assert json.loads(output.splitlines()[0])["refused"]["reason"] == "invalid_json"


def test_kcat_gives_the_key_the_headers_and_the_time(preview):
    line = PLACE | {"ts": TEN_O_CLOCK * 1000, "headers": ["ce_type", "seen"], "key": "p1", "payload": None}
    output = preview([line], "--json", cloud='preset = "cloudevents"\nitem_id = "$key"\ntypes = { seen = "view" }')
    assert json.loads(output)["events"] == [{"item_id": "p1", "type": "view", "ts": TEN_O_CLOCK}]


def test_a_snowplow_line_is_shown_by_name(preview):
    fields = {"event_name": "page_view", "page_urlpath": "/a", "derived_tstamp": "2026-01-05 10:00:00.000"}
    line = "\t".join(fields.get(name, "") for name in COLUMNS)
    output = preview(f"{line}\r\n{line}\r\n", snow='preset = "snowplow"\nitem_id = "page_urlpath"\ntype = "view"')
    assert '  message  {"page_urlpath": "/a", "derived_tstamp"' in output
    assert "Counted: 2 message(s)" in output


def test_a_file_can_be_one_avro_message(preview):
    with SchemaRegistry() as registry:
        value = registry.avro_writer()({"post_id": "p\n1"})
        output = preview(value, start=f'schema_registry = "{registry.url}"', views=AVRO_VIEWS)
    assert '  message  {"post_id": "p\\n1"}' in output


def test_a_file_goes_to_the_input_that_fits_it(preview):
    changes, both = [change("u", after={"id": 9, "view_count": 1})], {"tracks": SEGMENT, "posts": COUNTERS}
    assert preview(changes, **both).startswith("posts: ")
    assert preview(changes, "--topic", "tracks", **both).startswith("tracks: ")


def test_mistakes(preview, tmp_path):
    for content, flags, cause in [
        ("\n", [], "holds no messages"),
        (json.dumps(TWO, indent=2)[:-9], [], "not valid JSON: .* line"),
        (TWO, ["--sample", 0], "--sample 1 or more"),
        (TWO, ["--topic", "other"], "not an input: use one of tracks"),
    ]:
        with pytest.raises(InputError, match=cause):
            preview(content, *flags)
    with pytest.raises(InputError, match="there are no inputs"):
        run_command("preview", "--config", config_of(tmp_path))


async def test_the_latest_messages_of_each_topic_are_shown_and_nothing_is_changed(pair, isolated, tmp_path):
    settings = with_inputs(isolated(pair), tracks=SEGMENT, empty=COUNTERS, absent=SEGMENT)
    tracks, empty, absent = (one.topic for one in settings.inputs)
    start = f'kafka = "{settings.kafka}"\nconsumer_group = "{settings.consumer_group}"'
    config = config_of(tmp_path, start, **{tracks: SEGMENT, empty: COUNTERS, absent: SEGMENT})
    await ensure_topics(settings)
    await create_topic(settings, tracks)
    await create_topic(settings, empty)
    for numbers, partition in (range(20), 0), (range(20, 40), 1), (range(40, 60), 1), (range(60, 62), 0):
        await send_to(settings, tracks, [track(post_id=number) for number in numbers], partition)

    async def shown(*flags):
        return (await asyncio.to_thread(run_command, "preview", "--config", config, *flags)).stdout

    output = await shown()
    for line in f"{tracks}: its latest 62 message(s)", f"{empty}: the topic is empty", f"{absent}: Kafka has no such":
        assert line in output
    assert item_ids(await shown("--topic", tracks, "--sample", 4, "--json")) == [["58"], ["59"], ["60"], ["61"]]
    with pytest.raises(InputError, match=f"has no topic {absent}"):
        await shown("--topic", absent)
    async with admin_client(settings) as admin:
        assert absent not in await admin.list_topics()
        assert not [name for name, *_ in await admin.list_consumer_groups() if settings.consumer_group in name]

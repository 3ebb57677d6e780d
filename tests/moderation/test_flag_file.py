import pytest

from hawkcast.errors import InputError
from hawkcast.events.limits import Limits
from hawkcast.moderation.flag_file import flag_read_options, load_flags
from hawkcast.moderation.messages import Flag

FLAGS = {"007": Flag("007", 0.125, 2.5), "é": Flag("é", None, 3), "c": Flag("c", 1, None)}
PLAIN = "item_id,probability,severity\n007,0.125,2.5\né,,3\nc,1,\n"
SAVED_AS = {
    "plain": PLAIN.encode(),
    "Excel's UTF-8": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "German": "Item ID;Probability;Severity\n007;0,125;2,5\né;;3\n;;\nc;1;\n".encode(),
    "percent": "Reports, Monday\n\npost_id,confidence,severity\n007,12.5%,2.5\né,n/a,3\nc,100 %,\n".encode(),
    "JSON Lines": '{"item_id":"007","probability":0.125,"severity":2.5}\n{"item_id":"é","severity":3}\n\n'
    '{"item_id":"c","probability":1,"severity":null}'.encode(),
}


@pytest.fixture
def load(tmp_path):
    def load(content, *columns):
        (tmp_path / "flags").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_flags(tmp_path / "flags", flag_read_options(list(columns), None, None, None, Limits()))

    return load


@pytest.mark.parametrize("form", SAVED_AS)
def test_flags_as_people_save_them(load, form):
    assert load(SAVED_AS[form]) == FLAGS


def test_ids_alone_are_flags_and_a_header_alone_is_none(load):
    assert load("item_id\na\n12\n") == {"a": Flag("a"), "12": Flag("12")}
    assert load("item_id,probability\n") == {}


def test_the_heaviest_flag_of_an_item_counts_in_any_order(load, capsys):
    assert load("item_id,probability,severity\na,0.9,1\na,0.5,4\na,1,1\n") == {"a": Flag("a", 0.5, 4)}
    assert "flagged again" in capsys.readouterr().err


def test_an_unknown_column_is_pointed_out_and_can_be_named(load, capsys):
    content = "Link,Score\na,0.5\n"
    assert load(content, "item_id=Link") == {"a": Flag("a")}
    assert "probability is taken as 1; if it is 'Score'" in capsys.readouterr().err
    assert load(content, "item_id=Link", "probability=score") == {"a": Flag("a", 0.5)}


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("item_id,probability\na,0.5\nb,85\n", [], "row 3, column 'probability': '85' is not a probability"),
        ("item_id,probability\na,-0.5\n", [], "row 2, column 'probability': '-0.5' is not a probability"),
        ("item_id,probability\na,#DIV/0!\n", [], "'#DIV/0!' is not a probability"),
        ("item_id,probability\na,101%\n", [], "'101%' is not a probability"),
        ("item_id,severity\na,high\n", [], "row 2, column 'severity': 'high' is not a number"),
        ("item_id,severity\n,2\nb,1\n", [], "is not an id"),
        ("name,severity\na,2\n", [], "no item_id column"),
        ("item_id,severity\na,2\n", ["probability=P"], "--column names 'P'"),
        ("item_id,severity\na,2\n", ["ts=severity"], "FIELD is one of item_id, probability, severity"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(load, content, columns, cause):
    with pytest.raises(InputError, match=cause):
        load(content, *columns)

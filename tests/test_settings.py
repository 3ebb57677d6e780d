import math

import pytest

from hawkcast.errors import InputError
from hawkcast.settings import load_settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_win_over_variables_and_those_over_the_file(tmp_path, monkeypatch, encoding):
    file = tmp_path / "hawkcast.toml"
    lines = ["port = 1", "partitions = 1", 'item_ttl_seconds = "2d"', "[limits]", "id_bytes = 1", "features = 1"]
    file.write_text("\r\n".join(lines), encoding, newline="")
    for name, value in {
        "CONFIG": file,
        "PORT": 2,
        "PARTITIONS": 2,
        "LIMITS__FEATURES": 2,
        "HORIZONS": "1h, inf",
    }.items():
        monkeypatch.setenv(f"HAWKCAST_{name}", str(value))
    settings = load_settings(port=3, partitions=None)
    assert (settings.port, settings.partitions, settings.item_ttl_seconds) == (3, 2, 172800)
    assert (settings.limits.id_bytes, settings.limits.features, settings.limits.json_depth) == (1, 2, 32)
    assert settings.horizons == [3600, math.inf]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("prot = 1", "no setting named 'prot'"),
        ("limits.depth = 1", "no setting named 'limits.depth'"),
        ("limits.id_bytes = 0", "id_bytes must be above 0"),
        ("port = 70000", "setting port"),
        ('kafka = "localhost"', "not HOST:PORT"),
        ('redis = "http://:hunter2@localhost"', "must start with redis://"),
        ('redis = "redis://:hunter2/x@localhost"', "percent-encode"),
        ('item_ttl_seconds = "inf"', "setting item_ttl_seconds"),
        ('horizons = ["soon"]', "'soon' is not a duration"),
        ('review_window_seconds = "15m"', r"review_window_seconds: .* must be longer than the review delay .15m."),
        ('review_window_seconds = "1h"\nreview_delay_seconds = "2h"', r"window .1h. must be longer"),
        ("port = ", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=cause) as raised:
        load_settings(tmp_path / "bad.toml")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("link", ["tcp://10.96.0.7:8000", "udp://10.96.0.7:53", "tcp://[fd00::7]:8000"])
def test_the_ports_that_kubernetes_injects_count_as_unset(tmp_path, monkeypatch, link):
    for service in "HAWKCAST", "HAWKCAST_WORKER", "HAWKCAST_LEARNER", "HAWKCAST_KAFKA", "HAWKCAST_REDIS":
        for name, value in {"PORT": link, "PORT_8000_TCP": link, "SERVICE_HOST": "10.96.0.7"}.items():
            monkeypatch.setenv(f"{service}_{name}", value)
    (tmp_path / "hawkcast.toml").write_text("port = 1")
    settings = load_settings(tmp_path / "hawkcast.toml")
    assert (settings.port, settings.worker_port, settings.model_fields_set) == (1, 8001, {"port"})


@pytest.mark.parametrize(("name", "value"), [("port", "http://localhost:80"), ("redis", "tcp://10.96.0.7:6379")])
def test_other_urls_in_the_wrong_place_are_still_refused(monkeypatch, name, value):
    monkeypatch.setenv(f"HAWKCAST_{name.upper()}", value)
    with pytest.raises(InputError, match=f"setting {name}"):
        load_settings()

import json
import subprocess
import sys
import time
from datetime import datetime

import pytest

from tests.support.service import HAWKCAST, environment

NOISY_PROGRAM = """
import logging, threading, warnings
from hawkcast.runtime.logs import set_up_logging

set_up_logging("info", as_json=True)
log = logging.getLogger("hawkcast.part")
log.debug("hidden")
log.info("two\\nlines, %s and a lone \\ud800", '"quotes"', exc_info=False)
warnings.warn("careful")
thread = threading.Thread(target=lambda: {}["key"])
thread.start()
thread.join()
1 / 0
"""


def test_whatever_a_process_reports_is_one_json_object_a_line():
    run = subprocess.run([sys.executable, "-c", NOISY_PROGRAM], capture_output=True, text=True, env={"TZ": "JST-9"})
    note, warning, in_thread, crash = entries = [json.loads(line) for line in run.stderr.splitlines()]
    assert [entry["level"] for entry in entries] == ["info", "warning", "critical", "critical"]
    assert datetime.fromisoformat(note.pop("time")).timestamp() == pytest.approx(time.time(), abs=300)
    assert note == {"level": "info", "logger": "hawkcast.part", "message": 'two\nlines, "quotes" and a lone \ud800'}
    assert "careful" in warning["message"]
    assert in_thread["exception"].endswith("KeyError: 'key'")
    assert (crash["message"], run.returncode) == ("uncaught ZeroDivisionError: division by zero", 1)


def test_the_error_that_ends_a_command_is_json_too():
    run = subprocess.run([*HAWKCAST, "learn"], capture_output=True, text=True, env=environment({"log_format": "JSON"}))
    entry = json.loads(run.stderr)
    assert (run.returncode, entry["level"], entry["message"][:16]) == (2, "critical", "no Kafka address")

"""A pytest plugin with the rules for skipping: CI skips nothing, and a missing program is a skip with advice."""

import os

import pytest

from tests.support import tools


def pytest_addoption(parser):
    parser.addoption(
        "--check-skips",
        action="store_true",
        help="hide every outside program, and run the tests that asked for one in earlier runs: each must be skipped",
    )


def pytest_configure(config):
    if config.option.check_skips:
        os.environ[tools.SEARCH_PATH_VARIABLE] = ""


def pytest_collection_modifyitems(config, items):
    if config.option.check_skips:
        users = tools.users()
        items[:] = [item for item in items if item.nodeid in users]


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    _fail_a_skip_in_ci(report)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if not item.config.option.check_skips:
        _fail_a_skip_in_ci(report)
    elif report.when == "call" and report.passed:
        report.outcome, report.longrepr = "failed", "this test asks for a program, yet passed with all of them hidden"
    return report


def _fail_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure in CI: {report.longrepr}"

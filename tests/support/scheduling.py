"""A pytest plugin that decides which of xdist's processes runs what, and when."""

import pytest
from xdist.scheduler import LoadScopeScheduling

# One process runs all of a group, so the service, bundle or compiled code that its files share is made once. Any other
# file is a group of its own, and comes after these. The longest are first, so that no process is left working alone.
GROUPS = [
    ("tests/faults/test_faults.py",),
    ("tests/deploy/test_stack.py",),
    ("tests/api/",),
    ("tests/model/", "tests/training/", "tests/simulation/", "tests/state/"),
    ("tests/evaluation/",),
    ("tests/classic/", "tests/analysis/"),
    ("tests/runtime/",),
    ("tests/console/",),
    ("tests/cli/",),
    ("tests/worker/test_pipeline.py",),
    ("tests/alerts/",),
    ("tests/connectors/ozone/",),
    ("tests/datasets/",),
    ("tests/moderation/",),
    ("tests/client/",),
    ("tests/docs/",),
]


def _place(test_id):
    """The position of the test's group, and a name for it."""
    for position, group in enumerate(GROUPS):
        if test_id.startswith(group):
            return position, group[0]
    return len(GROUPS), test_id.partition("::")[0]


class _ByGroup(LoadScopeScheduling):
    def _split_scope(self, nodeid):
        return _place(nodeid)[1]


def pytest_xdist_make_scheduler(config, log):
    config.option.loadscopereorder = False
    return _ByGroup(config, log)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: (_place(item.nodeid)[0], item.path))

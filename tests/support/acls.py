"""Kafka ACLs, as the manual lists them."""

import asyncio
import re

from aiokafka.protocol.admin import CreateAclsRequest

from tests.support.paths import ROOT
from tests.support.topics import admin_client

TOPIC, GROUP = 2, 3
READ, WRITE, CREATE = 3, 4, 5
_LITERAL = _ALLOW = 3


def documented_rights(settings, without=()):
    """From the table in docs/deploy.md. Each command is the user of that name. `without` names topics as it does."""
    topics = {
        "events": [settings.events_topic],
        "inputs": [one.topic for one in settings.inputs],
        "erasures": [f"{settings.events_topic}.erasures"],
        "predictions": [settings.predictions_topic],
        "dead letters": [settings.dead_letters_topic],
        "alerts": [settings.alerts_topic],
        "": [],
    } | {kind: [] for kind in without}
    section = (ROOT / "docs" / "deploy.md").read_text().partition("### ACLs")[2].partition("\n## ")[0]
    for row in re.findall(r"^\| (`.*)\|$", section, re.MULTILINE):
        users, reads, writes, group = (cell.strip() for cell in row.replace("`", "").split("|"))
        for user in users.split(", "):
            for operation, kinds in (READ, reads), (WRITE, writes):
                yield from ((user, operation, TOPIC, name) for kind in kinds.split(", ") for name in topics[kind])
            if group:
                yield user, READ, GROUP, group.replace("hawkcast", settings.consumer_group)


async def allow(settings, rights):
    async with admin_client(settings) as admin:
        for user, operation, kind, name in rights:
            request = CreateAclsRequest(kind, name, _LITERAL, f"User:{user}", "*", operation, _ALLOW)
            [(code, message)] = (await admin._send_request(request)).creation_responses
            assert code == 0, message
    await asyncio.sleep(0.5)  # the controller answers before the broker has heard

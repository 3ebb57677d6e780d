"""Feeding the events topic from a live source, until stopped."""

from collections.abc import Mapping
from pathlib import Path

from hawkcast.broker.topics import ensure_topics
from hawkcast.connectors.bluesky.bridge import Bridge
from hawkcast.runtime.lifecycle import run_until_stopped
from hawkcast.settings import Settings


def bridge_bluesky(settings: Settings, url: str, cursor_file: Path) -> Mapping[str, int]:
    """Gives the bridge's counts."""
    bridge = Bridge(settings, url, cursor_file)

    async def run() -> None:
        await ensure_topics(settings, only_sends_events=True)
        await bridge.run()

    run_until_stopped(run())
    return bridge.counts

"""The devices that are there, and their coming and going."""

from dataclasses import asdict
from typing import Any

from wavepipe.devices import DeviceWatcher

from .events import EventLog
from .settings import Settings

_NEWS = {
    "started": "The backend {backend} started",
    "stopped": "The backend {backend} stopped",
    "added": "Plugged in: {name}",
    "removed": "Unplugged: {name}",
    "midi_added": "MIDI plugged in: {name}",
    "midi_removed": "MIDI unplugged: {name}",
}


def describe_devices(watcher: DeviceWatcher) -> dict[str, Any]:
    return {
        "audio": [
            asdict(each) | {"default_device": each.default_device and each.default_device.key}
            for each in watcher.audio.values()
        ],
        "midi": [asdict(each) for each in watcher.midi.values()],
    }


async def follow_devices(watcher: DeviceWatcher, settings: Settings, events: EventLog) -> None:
    """Runs for as long as the console does."""
    estimated = watcher.generation
    async for event in watcher:
        # One sink shows up on several backends, and is news only once.
        in_use = event.backend == settings.backend or event.kind.startswith("midi")
        if in_use and event.kind in _NEWS:
            events.add("device", _NEWS[event.kind].format(backend=event.backend, name=event.name))
        if estimated != watcher.generation:
            estimated = watcher.generation
            await settings.estimate()

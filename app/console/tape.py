"""The tape: one project folder, and a machine for it while the audio runs."""

import os
from contextlib import AsyncExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from wavepipe.devices import DeviceStream
from wavepipe.nodes.tape import TapeError, TapeMachine, TapeProject, Track
from wavepipe.pipeline import AudioError

from .events import EventLog
from .levels import describe_levels


class Tape:
    """The folder is made with the first track, so that looking around leaves nothing behind."""

    def __init__(self, folder: Path, events: EventLog) -> None:
        self._folder, self._events = folder.absolute(), events
        self._project: TapeProject | None = None
        self._machine: TapeMachine | None = None
        self._stream: DeviceStream | None = None
        self._problem: str | None = None
        self._held_project, self._held_machine = AsyncExitStack(), AsyncExitStack()
        # Where the last machine left off, for the next.
        self._position_frames = 0
        self._armed: list[str] = []

    @property
    def project(self) -> TapeProject:
        if self._project is None:
            raise TapeError(self._problem or "the tape has no tracks yet")
        return self._project

    @property
    def machine(self) -> TapeMachine:
        if self._machine is None:
            stopped = self._stream is None and "the audio is stopped; start it first"
            raise TapeError(stopped or self._problem or "the tape has no tracks yet")
        return self._machine

    @property
    def recording(self) -> bool:
        return self._machine is not None and self._machine.state == "recording"

    async def follow(self, stream: DeviceStream | None) -> None:
        """Move to `stream`. A take that is being recorded is ended and kept."""
        if self._machine is not None:
            machine, self._machine = self._machine, None
            self._position_frames = machine.position_frames
            names = (track.name for track in self.project.tracks)
            self._armed = [name for name in names if machine.track_state(name) != "cold"]
            try:
                await self._held_machine.aclose()
            except AudioError as error:
                self._events.add("tape", f"The tape stopped: {error.message}")
        self._stream = stream
        with suppress(AudioError):  # it is shown as the tape's problem
            await self._load(create=False)

    async def close(self) -> None:
        self._project = None
        await self._held_project.aclose()

    async def add_track(self, name: str, settings: dict[str, Any]) -> None:
        Track(name=name, **settings)  # so that a bad one makes no folder
        try:
            await self._load(create=True)
        except AudioError:
            if self._project is None:
                raise
        await self.project.add_track(name, **settings)

    async def change_track(self, name: str, changes: dict[str, Any]) -> None:
        project, machine = self.project, self._machine
        was_armed = machine is not None and machine.track_state(name) != "cold"
        armed = changes.pop("armed", was_armed)
        if machine and was_armed and {"name", "inputs"} & changes.keys():
            machine.arm(name, False)
        try:
            name = (await project.update_track(name, **changes)).name if changes else name
        except (AudioError, ValueError):
            if machine and was_armed:
                machine.arm(name)
            raise
        if armed or was_armed:
            self.machine.arm(name, armed)

    async def remove_track(self, name: str) -> None:
        if self._machine is not None:
            self._machine.arm(name, False)
        await self.project.remove_track(name)

    def read(self) -> dict[str, Any]:
        project, machine = self._project, self._machine
        error = machine and machine.error
        stream_rate = self._stream and self._stream.stream_info.sample_rate
        return {
            "folder": str(self._folder),
            "problem": self._problem or (f"The tape stopped: {error}" if error else None),
            "ready": machine is not None,
            "state": machine.state if machine else "stopped",
            "rate": (project and project.rate) or stream_rate,
            "frames": project.frames if project else 0,
            "loop": machine and machine.loop,
            "underrun_frames": machine.underrun_frames if machine else 0,
            "tracks": [
                asdict(track) | {"state": machine.track_state(track.name) if machine else "cold"}
                for track in (project.tracks if project else ())
            ],
        }

    def read_levels(self) -> dict[str, Any]:
        if (machine := self._machine) is None:
            return {"position_frames": self._position_frames, "tracks": []}
        return {
            "position_frames": machine.position_frames,
            "tracks": [describe_levels(machine.levels(each.name)) for each in self.project.tracks],
        }

    async def _load(self, *, create: bool) -> None:
        self._problem = None
        try:
            if self._project is None and (create or os.path.lexists(self._folder / "project.json")):
                project = TapeProject(self._folder, create=create, allow_missing=True)
                self._project = await self._held_project.enter_async_context(project)
            if self._project and self._stream and self._machine is None:
                # The mixer alone monitors, so that arming a track can never start a howl.
                machine = TapeMachine(self._project, self._stream, monitoring=False)
                self._machine = await self._held_machine.enter_async_context(machine)
                await machine.locate(self._position_frames)
                for name in self._armed:
                    with suppress(TapeError):  # the track, or its input, has gone since
                        machine.arm(name)
        except AudioError as error:
            self._problem = error.message
            raise

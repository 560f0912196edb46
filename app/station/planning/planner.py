"""Decides what plays next: a request, a show, a jingle or the music."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias

from wavepipe import Clock
from wavepipe.nodes.sources import Entry

from ..settings import Jingles, Music, Settings
from .library import Library
from .rotation import Play, Rotation
from .schedule import Airing, Show
from .state import State

Kind: TypeAlias = Literal["music", "jingle", "request", "show"]
_Key: TypeAlias = tuple[Path, bool, bool, tuple[str, ...]]

MAX_REQUESTS = 1000
# A track that has failed is left alone for this long, so that something else gets on the air.
_REST_SECONDS = 30.0


@dataclass(frozen=True, slots=True)
class Request:
    """A track in the queue.

    Attributes:
        id: Its number, which no later request gets.
        path: Its name in the library.
    """

    id: int
    path: str


@dataclass(frozen=True, slots=True, eq=False)
class Pick:
    kind: Kind
    entry: Entry
    rotation: str | None
    """Where it takes a turn. The rest of a list takes none, since its start did."""
    play: Play
    airing: Airing | None
    """What was on when it was picked."""
    request: int | None = None
    is_repeat: bool = False

    def is_of(self, airing: Airing | None) -> bool:
        """A show whose settings were reloaded is still the same."""
        if airing is None or self.airing is None:
            return airing is self.airing
        return (airing.start, airing.show.name) == (self.airing.start, self.airing.show.name)


class Planner:
    """Picks tracks ahead of time, and changes the saved state only as each is heard."""

    def __init__(self, settings: Settings, state: State) -> None:
        self.settings = settings
        self.airing: Airing | None = None
        self.ahead: list[Pick] = []
        """What has been picked, and is not yet heard."""
        self._rest: list[Pick] = []
        """What is left of each remote list, or file with a CUE sheet, that was interrupted."""
        self._state = state
        self._queue, self._counts = state.section("requests"), state.section("counts")
        self._libraries: dict[_Key, Library] = {}
        self._resting: dict[str, float] = {}
        """Until when each track that has failed is left alone."""

    @property
    def music(self) -> Library:
        return self._library(self.settings.music)

    @property
    def requests(self) -> list[Request]:
        return [Request(id, self._queue[str(id)]) for id in sorted(map(int, self._queue))]

    def add(self, name: str) -> Request:
        if len(self._queue) >= MAX_REQUESTS:
            raise OverflowError(f"the queue holds {MAX_REQUESTS} requests already")
        id = self._counts["requests"] = self._counts.get("requests", 0) + 1
        self._queue[str(id)] = name
        return Request(id, name)

    def remove(self, id: int) -> bool:
        return self._queue.pop(str(id), None) is not None

    async def refresh(self, clock: Clock) -> None:
        """Look at the folders that the next pick may come from."""
        self._resting = {name: end for name, end in self._resting.items() if end > clock.now()}
        jingles, show = self.settings.jingles, self.airing and self.airing.show
        for part in filter(None, (self.settings.music, show or jingles)):
            library = self._library(part)
            await library.refresh(clock, in_doubt=bool(self._resting), is_show=part is show)

    def pick(self, heard: Pick | None) -> Pick | None:
        """What is to follow `heard` and those `ahead`, if there is anything."""
        airing = self.airing
        is_opening = not any(each and each.is_of(airing) for each in (heard, *self.ahead))
        pick = (
            (self._show() if airing and is_opening and airing.show.at_once else None)
            or self._resumed("request")
            or self._request()
            or self._resumed("music", "show", "jingle")
            or self._show()
            or self._jingle()
            or self._music()
        )
        if pick is not None:
            self.ahead.append(pick)
        return pick

    def keep_rest(self, pick: Pick, entries: list[Entry]) -> None:
        """`entries` were taken back from within `pick`, and are still to play."""
        parts = (replace(each, origin=None, is_continuation=False) for each in entries)
        self._rest[:0] = [replace(pick, entry=each, rotation=None, request=None) for each in parts]

    def note_heard(self, pick: Pick) -> list[Pick]:
        """`pick` has begun. Returns it after any that was too short to be noticed."""
        count = self.ahead.index(pick) + 1
        heard, self.ahead = self.ahead[:count], self.ahead[count:]
        for each in heard:
            self._counts["tracks"] = _count_after(each, self._counts.get("tracks", 0))
            self._note_played(each)
        return heard

    def note_failed(self, pick: Pick, now: float) -> None:
        self._resting[pick.play.name] = now + _REST_SECONDS
        if pick in self.ahead:
            self.ahead.remove(pick)
            self._note_played(pick)

    async def close_unused(self, *, everything: bool = False) -> None:
        settings = self.settings
        parts = () if everything else (settings.music, settings.jingles, *settings.shows)
        used = {self._key(part) for part in parts if part}
        for key in self._libraries.keys() - used:
            await self._libraries.pop(key).close()

    def _note_played(self, pick: Pick) -> None:
        if pick.rotation is not None:
            Rotation(self._state, pick.rotation).played(pick.play)
        elif pick in self._rest:
            self._rest.remove(pick)
        if pick.request is not None:
            self.remove(pick.request)
        self._state.save()

    def _key(self, part: Music | Jingles | Show) -> _Key:
        any_order = isinstance(part, Jingles) or part.shuffle
        # A running order may name a sting several times.
        keeps_repeats = isinstance(part, Show) and not any_order
        return self.settings.folder, keeps_repeats, any_order, tuple(part.inputs)

    def _library(self, part: Music | Jingles | Show) -> Library:
        folder, keeps_repeats, any_order, inputs = key = self._key(part)
        if key not in self._libraries:
            self._libraries[key] = Library(
                inputs, folder, keeps_repeats=keeps_repeats, any_order=any_order
            )
        return self._libraries[key]

    def _plays(self, rotation: str) -> list[Play]:
        return [pick.play for pick in self.ahead if pick.rotation == rotation]

    def _resumed(self, *kinds: Kind) -> Pick | None:
        self._rest = [pick for pick in self._rest if self._is_still_wanted(pick)]
        due = (pick for pick in self._rest if pick.kind in kinds and pick not in self.ahead)
        return next(due, None)

    def _is_still_wanted(self, pick: Pick) -> bool:
        """Not once a show has begun or ended, or a reload has taken it out of the inputs."""
        parts = {"show": self.airing and self.airing.show, "jingle": self.settings.jingles}
        part = parts.get(pick.kind, self.settings.music)
        return bool(part and pick.is_of(self.airing) and self._library(part).get(pick.play.name))

    def _request(self) -> Pick | None:
        picked, rotation = {pick.request for pick in self.ahead}, Rotation(self._state, "music")
        for request in self.requests:
            # One whose file is away, or has yet to be found by the first scan, keeps its place.
            if request.id not in picked and (entry := self.music.get(request.path)):
                play = rotation.out_of_turn(request.path, self._plays("music"))
                return Pick("request", replace(entry), "music", play, self.airing, request.id)
        return None

    def _show(self) -> Pick | None:
        if (airing := self.airing) is None:
            return None
        show, name = airing.show, _rotation_name(airing.show)
        rotation, library = Rotation(self._state, name), self._library(show)
        first_turn = rotation.start_airing(airing.start.timestamp(), from_the_top=not show.shuffle)
        pick = self._choose("show", name, library, show.shuffle, whole=not show.crossfade)
        if pick is None:
            return None
        is_repeat = pick.play.turn - first_turn >= len(library.tracks)
        return replace(pick, is_repeat=is_repeat) if show.repeat or not is_repeat else None

    def _jingle(self) -> Pick | None:
        tracks, jingles = self._counts.get("tracks", 0), self.settings.jingles
        for pick in self.ahead:
            tracks = _count_after(pick, tracks)
        if jingles is None or tracks < jingles.every_tracks:
            return None
        return self._choose("jingle", "jingles", self._library(jingles), True, whole=True)

    def _music(self) -> Pick | None:
        return self._choose("music", "music", self.music, self.settings.music.shuffle, whole=False)

    def _choose(
        self, kind: Kind, rotation: str, library: Library, shuffle: bool, *, whole: bool
    ) -> Pick | None:
        is_complete, tracks = library.is_complete, library.tracks
        play = Rotation(self._state, rotation).choose(
            tracks,
            self._plays(rotation),
            shuffle=shuffle,
            avoid=self._resting,
            may_start_round=is_complete,
        )
        if play is None:
            return None
        entry = replace(tracks[play.name], plays_whole=whole)
        return Pick(kind, entry, rotation, play, self.airing)


def _count_after(pick: Pick, tracks: int) -> int:
    """How many tracks have played since the last jingle, once `pick` has."""
    return 0 if pick.kind == "jingle" else tracks + (pick.kind != "show")


def _rotation_name(show: Show) -> str:
    return f"show {show.name} at {show.cron}"

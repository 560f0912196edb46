"""A UPnP renderer on loopback, with the quirks of real ones. It plays by counting seconds."""

import asyncio
import io
import math
import time
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import aiohttp
import av
import numpy as np
from aiohttp import web

from wavepipe.pipeline import Helpers
from wavepipe.sinks.web import serve_app

# For each service its actions, and for each of those what goes in and what comes out.
SERVICES = {
    "AVTransport": {
        "SetAVTransportURI": ("InstanceID CurrentURI CurrentURIMetaData", ""),
        "Play": ("InstanceID Speed", ""),
        "Pause": ("InstanceID", ""),
        "Stop": ("InstanceID", ""),
        "GetTransportInfo": ("InstanceID", "CurrentTransportState"),
        "GetMediaInfo": ("InstanceID", "CurrentURI"),
        "GetPositionInfo": ("InstanceID", "RelTime"),
    },
    "RenderingControl": {
        "GetVolume": ("InstanceID Channel", "CurrentVolume"),
        "SetVolume": ("InstanceID Channel DesiredVolume", ""),
    },
    "ConnectionManager": {"GetProtocolInfo": ("", "Sink")},
}
NUMBERS = {"InstanceID": "InstanceID", "CurrentVolume": "Volume", "DesiredVolume": "Volume"}
ALL_TYPES = ("audio/flac", "audio/wav", "audio/L16", "audio/mpeg")


class QuickClock:
    """Up to four times as fast as the real one.

    Its sleepers move it, by one short step in a turn of the loop. So on a busy machine it slows
    down with the code under test, and a delay is not taken for seconds of playing.
    """

    _now = 0.0

    def now(self):
        return self._now

    async def sleep(self, seconds):
        end = self._now + seconds
        await asyncio.sleep(0)
        while (step := min(end - self._now, 0.04)) > 1e-9:
            before, began = self._now, time.perf_counter()
            await asyncio.sleep(step / 4)
            # On Windows, a short sleep may end early.
            self._now = max(self._now, before + min(step, 4 * (time.perf_counter() - began)))


class Refusal(Exception):
    pass


@dataclass
class Fetch:
    url: str
    didl: str
    headers: dict
    data: bytearray = field(default_factory=bytearray)
    played_seconds: float = 0.0
    seconds: float = math.inf
    """Its length at 44.1 kHz, once all of it has come."""

    def samples(self):
        """What came, as int16 frames."""
        if self.headers["Content-Type"].startswith("audio/L16"):
            return np.frombuffer(bytes(self.data), ">i2").reshape(-1, 2)
        arrays, resampler = [np.zeros(0, np.int16)], av.AudioResampler("s16")
        with suppress(av.InvalidDataError, av.EOFError), av.open(io.BytesIO(self.data)) as file:
            for frame in file.decode(audio=0):
                arrays += [each.to_ndarray()[0] for each in resampler.resample(frame)]
        return np.concatenate(arrays).reshape(-1, 2)


@dataclass
class MockRenderer:
    clock: QuickClock
    types: tuple = ALL_TYPES
    drops: tuple = ()
    """The suffixes of streams that it hangs up on."""
    chokes: tuple = ()
    """Those that it stops reading, while it claims to play."""
    refuses: dict = field(default_factory=dict)
    """The error that each action gets."""
    ignores: tuple = ()
    transition_seconds: float = 0.0
    buffering_seconds: float = 0.0
    probes: bool = False
    fetches_at_all: bool = True
    starts_itself: bool = False
    stops_itself: bool = True
    counts: bool = True
    volume: int = 30
    max_volume: int = 100
    name: str = "Mock & Co"
    hook: object = None
    """May answer any request in its place."""

    def __post_init__(self):
        self.calls, self.fetches = [], []
        self.state, self.uri, self.didl = "STOPPED", "", ""
        self.port, self._player, self._busy_until = 0, None, 0.0

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/description.xml"

    @property
    def commands(self):
        return [name for name in self.calls if not name.startswith("Get")]

    @property
    def played_seconds(self):
        return self.fetches[-1].played_seconds if self.fetches else 0.0

    @asynccontextmanager
    async def running(self):
        app = web.Application()
        app.router.add_route("*", "/{name:.*}", self._answer)
        options = {"shutdown_timeout": 0.1, "handler_cancellation": True}
        serving = serve_app(app, "127.0.0.1", self.port, **options)
        async with serving as address, Helpers() as self._helpers:
            self.port, self.state, self.uri = address.port, "STOPPED", ""
            yield self

    def stop(self):
        self.state = "STOPPED"
        if self._player:
            self._player.cancel()

    def take_over(self):
        self.stop()
        self.state, self.uri = "PLAYING", "http://127.0.0.1/other.mp3"

    async def _answer(self, request):
        if self.hook and (response := await self.hook(request)) is not None:
            return response
        if (name := request.match_info["name"]) == "description.xml":
            return web.Response(text=self._description())
        if request.method == "GET":
            return (
                web.Response(text=self._scpd(name))
                if name in SERVICES
                else web.Response(status=404)
            )
        call = ElementTree.fromstring(await request.text())[0][0]
        action = call.tag.partition("}")[2]
        self.calls.append(action)
        try:
            value = self._act(action, **{each.tag: each.text or "" for each in call})
        except Refusal as refusal:
            detail = f'<UPnPError xmlns="urn:schemas-upnp-org:control-1-0"><errorCode>{refusal}'
            return _soap(
                f"<s:Fault><detail>{detail}</errorCode></UPnPError></detail></s:Fault>", 500
            )
        out = SERVICES[name][action][1]
        inner = f"<{out}>{escape(str(value))}</{out}>" if out else ""
        kind = f"urn:schemas-upnp-org:service:{name}:1"
        return _soap(f'<u:{action}Response xmlns:u="{kind}">{inner}</u:{action}Response>')

    def _act(self, action, **arguments):
        is_busy = self.clock.now() < self._busy_until
        if action in self.refuses:
            raise Refusal(self.refuses[action])
        if is_busy and action in ("SetAVTransportURI", "Play"):
            raise Refusal(701)
        match None if action in self.ignores else action:
            case "SetAVTransportURI":
                if self.state != "STOPPED":
                    raise Refusal(705)
                self.uri, self.didl = arguments["CurrentURI"], arguments["CurrentURIMetaData"]
                self._busy_until = self.clock.now() + self.transition_seconds
                if self.starts_itself:
                    self._start()
            case "Play" if self.state == "PAUSED_PLAYBACK":
                self.state = "PLAYING"
            case "Play":
                self._start()
            case "Pause":
                self.state = "PAUSED_PLAYBACK"
            case "Stop":
                self.stop()
                self._busy_until = self.clock.now() + self.transition_seconds
            case "GetTransportInfo":
                return "TRANSITIONING" if is_busy else self.state
            case "GetMediaInfo":
                return self.uri
            case "GetPositionInfo":
                return f"0:00:{int(self.played_seconds) * self.counts:02}"
            case "GetVolume":
                return self.volume
            case "SetVolume":
                self.volume = int(arguments["DesiredVolume"])
            case "GetProtocolInfo":
                return ",".join(f"http-get:*:{each}:*" for each in self.types)
        return None

    def _start(self):
        self.state = "TRANSITIONING"
        if self.fetches_at_all:
            self._player = self._helpers.start(self._play())

    async def _play(self):
        async with aiohttp.ClientSession() as session:
            if self.probes:
                async with session.head(self.uri), session.get(self.uri) as probe:
                    await probe.content.readexactly(4)
            async with session.get(self.uri) as response:
                self.fetches.append(fetch := Fetch(self.uri, self.didl, dict(response.headers)))
                if self.uri.rpartition(".")[2] in self.drops:
                    self.state = "STOPPED"
                    return
                if self.uri.rpartition(".")[2] in self.chokes:
                    self.state = "PLAYING"
                    await asyncio.Future()
                self._helpers.start(_read(response, fetch))
                await self.clock.sleep(self.buffering_seconds)
                self.state = "PLAYING"
                while fetch.played_seconds < fetch.seconds:
                    before = self.clock.now()
                    await self.clock.sleep(0.05)
                    fetch.played_seconds += (self.state == "PLAYING") * (self.clock.now() - before)
        if self.stops_itself:
            self.state = "STOPPED"

    def _description(self):
        def service(name):
            return (
                f"<service><serviceType>urn:schemas-upnp-org:service:{name}:1</serviceType>"
                f"<SCPDURL>/{name}</SCPDURL><controlURL>{name}</controlURL></service>"
            )

        # As on a receiver, it is an embedded device, beside a service that is broken.
        services = "".join(map(service, [*SERVICES, "Broken"]))
        return (
            '\ufeff<?xml version="1.0"?><root xmlns="urn:schemas-upnp-org:device-1-0"><device>'
            "<friendlyName>Receiver</friendlyName><deviceList><device>"
            f"<friendlyName>{self.name}</friendlyName><UDN>uuid:mock</UDN>"
            f"<serviceList>{services}</serviceList></device></deviceList></device></root>\0"
        )

    def _scpd(self, service):
        actions, variables = "", set()
        for action, sides in SERVICES[service].items():
            actions += f"<action><name>{action}</name><argumentList>"
            for direction, names in zip(("in", "out"), sides, strict=True):
                for name in names.split():
                    variables.add(variable := NUMBERS.get(name, name))
                    actions += (
                        f"<argument><name>{name}</name><direction>{direction}</direction>"
                        f"<relatedStateVariable>{variable}</relatedStateVariable></argument>"
                    )
            actions += "</argumentList></action>"
        scale = f"<allowedValueRange><maximum>{self.max_volume}</maximum></allowedValueRange>"
        table = "".join(
            f"<stateVariable><name>{name}</name><dataType>"
            f"{'ui4' if name in NUMBERS.values() else 'string'}</dataType>"
            f"{scale * (name == 'Volume')}</stateVariable>"
            for name in variables
        )
        return (
            f'<scpd xmlns="urn:schemas-upnp-org:service-1-0"><actionList>{actions}</actionList>'
            f"<serviceStateTable>{table}</serviceStateTable></scpd>"
        )


async def _read(response, fetch):
    with suppress(aiohttp.ClientError):
        async for data in response.content.iter_any():
            fetch.data += data
    fetch.seconds = len(fetch.samples()) / 44_100


def _soap(body, status=200):
    namespace = 'xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"'
    return web.Response(
        text=f"<s:Envelope {namespace}><s:Body>{body}</s:Body></s:Envelope>", status=status
    )

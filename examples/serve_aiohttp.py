"""Serve live FLAC from your own aiohttp app, beside routes of your own.

Usage: python serve_aiohttp.py song.flac [PORT]
"""

import asyncio
import sys
from contextlib import suppress

from aiohttp import web

import wavepipe as wp


async def main(path: str, port: str = "8000") -> None:
    radio = wp.StreamingFlacSink(bits=16)

    async def now_playing(request: web.Request) -> web.Response:
        return web.json_response({"title": radio.now_playing.title, "listeners": radio.listeners})

    app = web.Application()
    app.router.add_get("/live.flac", radio.handler)
    app.router.add_get("/now", now_playing)
    runner = web.AppRunner(app)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", int(port)).start()
        print(f"Listen at http://127.0.0.1:{runner.addresses[0][1]}/live.flac", flush=True)
        # The graph ends first, and its streams with it, so the server has none to wait for.
        await (wp.FileSource(path) | radio).run()
    finally:
        await runner.cleanup()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))

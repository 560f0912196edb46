"""Graphs under anyio's scopes, and the helper tasks that nodes start."""

import asyncio

import anyio
import pytest

import wavepipe as wp
from support.audio_files import encode, noise
from support.leaks import no_leaks
from support.platforms import not_on_windows
from wavepipe.pipeline import Helpers, beside, finish, race
from wavepipe.testing import FakeClock, RampSource


def test_a_cancel_scope_waits_for_a_cleanup_without_spinning(monkeypatch):
    turns, run_once = [], asyncio.BaseEventLoop._run_once
    monkeypatch.setattr(
        asyncio.BaseEventLoop, "_run_once", lambda loop: turns.append(None) or run_once(loop)
    )

    class Lingers(wp.Sink):
        async def write(self, chunk):
            self.scope.cancel()

        async def cleanup(self, reason):
            turns.clear()
            await asyncio.sleep(0.2)
            self.turns = len(turns)

    async def main():
        with no_leaks(), anyio.CancelScope() as sink.scope:
            await (RampSource() | wp.TimerNode(0) | sink).run()
        assert sink.scope.cancelled_caught

    sink = Lingers()
    anyio.run(main)
    assert sink.turns < 50


def test_a_task_group_cancels_a_station_and_leaves_nothing(tmp_path):
    path = encode(tmp_path / "a.flac", noise(1))

    async def main():
        sink = wp.BroadcastSink()
        with no_leaks():
            async with anyio.create_task_group() as group:
                group.start_soon((wp.PlaylistSource(path, loop=True) | wp.MixerNode() | sink).run)
                async with sink.subscribe_flac() as stream:
                    assert (await anext(stream)).startswith(b"fLaC")
                group.cancel_scope.cancel()

    anyio.run(main)


@not_on_windows("trio does not start under Wine")
def test_under_trio_the_error_asks_for_asyncio():
    with pytest.raises(RuntimeError, match="needs a running asyncio event loop"):
        anyio.run((RampSource(1) | wp.AudioSink()).run, backend="trio")


async def test_a_nodes_helper_lasts_through_its_cleanup_and_no_longer():
    class Busy(wp.AudioSink):
        async def setup(self):
            self.helper = self.start_task(asyncio.Event().wait())

        async def cleanup(self, reason):
            self.was_done = self.helper.done

    with no_leaks():
        await (RampSource(10) | (sink := Busy())).run()
    assert (sink.was_done, sink.helper.cancelled) == (False, True)


async def fail():
    raise KeyError("no luck")


async def test_a_helpers_error_is_raised_as_itself():
    with no_leaks():
        with pytest.raises(KeyError):
            await race(fail(), asyncio.Event().wait())
        with pytest.raises(KeyError):
            async with beside(fail()) as helper:
                await helper.wait()


async def test_a_helper_can_finish_its_work_while_it_is_cancelled():
    done = []

    async def tidy():
        await asyncio.sleep(0.01)
        done.append(True)

    async def work():
        try:
            await asyncio.Event().wait()
        finally:
            await finish(tidy())

    async with Helpers() as helpers:
        helper = helpers.start(work())
        await FakeClock().settle()
    assert (done, helper.cancelled) == ([True], True)
    assert helpers.start(work()).cancelled


async def test_a_helper_that_was_just_woken_takes_no_step_once_it_is_cancelled():
    steps, go = [], asyncio.Event()

    async def work():
        await go.wait()
        steps.append(1)

    async with Helpers() as helpers:
        first, second = helpers.start(work()), helpers.start(work())
        await FakeClock().settle()
        go.set()
        first.cancel()
        await second.wait()
    assert (steps, first.cancelled, second.cancelled) == ([1], True, False)


async def test_a_helper_can_be_started_and_cancelled_from_a_callback():
    loop, started = asyncio.get_running_loop(), []
    async with Helpers() as helpers:
        for _ in range(2):
            loop.call_soon(lambda: started.append(helpers.start(asyncio.Event().wait())))
            await FakeClock().settle()
            loop.call_soon(started[-1].cancel)
            await started[-1].wait()
    assert [each.cancelled for each in started] == [True, True]

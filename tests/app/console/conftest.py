import pytest
import pytest_asyncio
from playwright.async_api import expect

from support.browser import open_page
from support.console import console_here
from wavepipe.devices import Config

# A slow machine is no failure.
expect.set_options(timeout=30_000)


@pytest.fixture
async def api(tmp_path):
    """A console in this process, on the null backend, with two inputs and two output pairs."""
    ports = {"in_ports": ["in_1", "in_2"], "out_ports": ["out_1", "out_2", "out_3", "out_4"]}
    async with console_here(tmp_path, Config(backend="null", **ports)) as client:
        yield client


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    """One for a whole file, whose tests share an event loop: a start takes seconds."""
    async with open_page() as blank:
        yield blank.context.browser


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """A script's error or a dialog, here or on another page of its context, fails the test."""
    problems = []

    async def refuse(dialog):
        problems.append(f"a dialog opened: {dialog.message}")
        await dialog.dismiss()

    async with await browser.new_context() as context:
        context.on("weberror", lambda event: problems.append(str(event.error)))
        context.on("dialog", refuse)
        yield await context.new_page()
    assert not problems

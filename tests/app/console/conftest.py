import pytest
from playwright.async_api import expect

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

import pytest

import wavepipe as wp
from support.jack import jack_server
from support.tape import LOOPED, RATE, add_take, noise


@pytest.fixture(scope="module")
def jack():
    with jack_server() as server:
        yield server


@pytest.fixture
async def project(tmp_path):
    async with wp.TapeProject(tmp_path / "song", create=True) as project:
        yield project


@pytest.fixture
async def backing(project):
    """Four seconds of noise, and an empty track `take`."""
    samples = noise(4 * RATE)
    await add_take(project, "backing", samples)
    await project.add_track("take")
    return samples


@pytest.fixture
async def tape(project):
    async with wp.TapeMachine(project, LOOPED, monitoring=False) as tape:
        yield tape

import os

import pytest
from hypothesis import HealthCheck, settings

from support import shared_memory
from support.platforms import LINUX_ONLY_FILES, ON_WINDOWS
from support.programs import unavailable
from support.slow_tests import SLOW_AND_PORTABLE

HAS_OWN_SHARED_MEMORY = shared_memory.make_private()

# Seeded, and with no deadline: a slow machine is no failure.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    # The properties are the same on every system, and Wine is slow.
    max_examples=8 if ON_WINDOWS else 60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="on Windows, run the slow tests too")


def pytest_configure(config):
    config.addinivalue_line("markers", "missing_corpus(pattern): no public test file matches")


class LinuxOnlyFile(pytest.Module):
    def collect(self):
        pytest.skip(f"{self.path.name}: {reason_to_skip(self.path)}")


def reason_to_skip(path):
    return next((why for name, why in LINUX_ONLY_FILES.items() if path.match(name)), None)


def pytest_pycollect_makemodule(module_path, parent):
    if ON_WINDOWS and reason_to_skip(module_path):
        return LinuxOnlyFile.from_parent(parent, path=module_path)
    return None


def is_slow(item):
    file = item.nodeid.partition("::")[0].removeprefix("tests/")
    return item.originalname in SLOW_AND_PORTABLE.get(file, ())


def pytest_runtest_setup(item):
    if ON_WINDOWS and is_slow(item) and not item.config.getoption("slow"):
        pytest.skip("it is slow, and quicker tests cover what differs between systems")
    if mark := item.get_closest_marker("missing_corpus"):
        unavailable(f"the public test files {mark.args[0]} are not in ../shared/corpus")


@pytest.fixture(scope="module", autouse=True)
def fresh_jack_database():
    """Some tests kill a server or a client, and what that leaves must not reach the next file."""
    if HAS_OWN_SHARED_MEMORY:
        shared_memory.remove_jack_database()


@pytest.fixture(autouse=True)
def no_proxy_variables(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)

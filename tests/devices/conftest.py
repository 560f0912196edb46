import os
from unittest import mock

import pytest

from support.jack import jack_server, no_server_variables


@pytest.fixture(autouse=True, scope="module")
def away_from_the_users_servers():
    with mock.patch.dict(os.environ, no_server_variables()):
        yield


@pytest.fixture(scope="module")
def jack(away_from_the_users_servers):
    with jack_server() as server:
        yield server

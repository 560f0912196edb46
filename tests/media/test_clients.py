import base64

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavepipe.media.clients import basic_credentials, household


def basic(pair):
    return f"Basic {base64.b64encode(pair).decode()}"


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("192.0.2.1", "192.0.2.1"),
        ("::ffff:192.0.2.1", "192.0.2.1"),
        ("2001:DB8::1:2:3:4", "2001:db8::/64"),
        ("2001:db8:0:1::1", "2001:db8:0:1::/64"),
        ("fe80::1%eth0", "fe80::/64"),
        ("a name%1", "a name%1"),
        ("", ""),
    ],
)
def test_a_household_is_an_ipv4_address_or_an_ipv6_network(address, expected):
    assert household(address) == expected


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (basic(b"me:a:b"), ("me", "a:b")),
        (basic(b"me:x").replace("Basic ", "bASIC  "), ("me", "x")),
        (basic(b"me"), ("me", "")),
        (basic("Zoë:clé€".encode("cp1252")), ("Zoë", "clé€")),
        (basic(b"Zo\xeb:" + "clé".encode()), ("Zoë", "clé")),
        (basic(b"me:x").replace("Basic", "Bearer"), ("", "")),
        ("Basic é", ("", "")),
        ("Basic abc", ("", "")),
        ("", ("", "")),
    ],
)
def test_credentials_are_read_as_clients_send_them(header, expected):
    assert basic_credentials(header) == expected


@given(st.text().filter(lambda user: ":" not in user), st.text())
def test_any_credentials_in_utf_8_come_back(user, password):
    assert basic_credentials(basic(f"{user}:{password}".encode())) == (user, password)

"""Which addresses the service may connect to, and how a URL is read and shown."""

import socket
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

import httpx

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.monitoring.errors import AddressRefusedError, FetchError
from tasks.monitoring.net import links
from tasks.monitoring.net.masking import MASK, mask_path, mask_query

Address = IPv4Address | IPv6Address
Networks = Sequence[IPv4Network | IPv6Network]

LONGEST_URL = 8192

_IPV6_INTERNET, _NAT64 = ip_network("2000::/3"), ip_network("64:ff9b::/96")
# Some versions of Python call these global. The last is a service of Azure's hosts.
_NOT_PUBLIC = tuple(
    map(ip_network, ("192.0.0.0/24", "192.88.99.0/24", "2002::/16", "3fff::/20", "168.63.129.16"))
)


def is_allowed(address: Address, networks: Networks) -> bool:
    """Allows public addresses and `networks`. An IPv4 address inside IPv6 is judged as IPv4."""
    if isinstance(address, IPv6Address):
        carried = IPv4Address(address.packed[-4:]) if address in _NAT64 else address.ipv4_mapped
        address = carried or address
    if any(address in network for network in networks):
        return True
    return (
        address.is_global
        and not address.is_multicast
        and (address.version == 4 or address in _IPV6_INTERNET)
        and not any(address in network for network in _NOT_PUBLIC)
    )


def resolve(host: str, networks: Networks, *, must_allow_all: bool = False) -> list[str]:
    """The allowed addresses of a host. Connect to these, as a second lookup could differ."""
    try:
        answers = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise FetchError(
            f"The host {host} cannot be found. Check how its name is spelled."
        ) from None
    found = list(dict.fromkeys(str(answer[4][0]) for answer in answers))
    allowed = [each for each in found if is_allowed(ip_address(each), networks)]
    if allowed == found or (allowed and not must_allow_all):
        return allowed
    raise AddressRefusedError(
        f"The address of {host} is not public. To let the service connect to it, add its "
        "network to allowed_networks."
    )


def parse_url(text: str, base: httpx.URL | None = None) -> httpx.URL:
    """An http or https URL. Errors do not repeat it, since it may hold a password."""
    if not isinstance(text, str):
        raise InvalidArgumentError("A URL must be text.")
    if len(text) > LONGEST_URL:
        raise LimitError(f"A URL may have {LONGEST_URL:,} characters.")
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(links.join(str(base), text.strip()) if base else text.strip())
        if url.scheme in ("http", "https") and url.host and 0 < (url.port or 80) < 65_536:
            return url.copy_with(fragment=None)
    raise InvalidArgumentError(
        "The URL must start with http:// or https://, and name a host. In a password, write "
        "'/', '?' and '#' as %2F, %3F and %23."
    )


def check_url(text: str, networks: Networks) -> str:
    """Refuses a forbidden address early. An unknown host passes, since it may resolve later."""
    url = parse_url(text)
    with suppress(FetchError):
        resolve(url.raw_host.decode(), networks)
    return str(url)


def shown(url: httpx.URL | str) -> str:
    """The URL for a list. Its password, its tokens and all but harmless values are masked."""
    return _masked(httpx.URL(url), keep_harmless=True)


def logged(url: httpx.URL | str) -> str:
    """The URL for a log or an error, with no value of its query at all."""
    return _masked(httpx.URL(url), keep_harmless=False)


def default_name(url: str) -> str:
    """What to call a station that was given no name: its host and its masked path."""
    parsed = parse_url(url)
    return (parsed.host + mask_path(parsed.raw_path.decode().partition("?")[0])).rstrip("/")


def _masked(url: httpx.URL, *, keep_harmless: bool) -> str:
    # A user name without a password is a token.
    user = url.userinfo.decode().partition(":")[0] + ":" if url.password else ""
    login = f"{user}{MASK}@" if url.userinfo else ""
    bare = str(url.copy_with(userinfo=b"", fragment=None))
    origin = f"{url.scheme}://{url.netloc.decode()}"
    path, mark, query = bare.removeprefix(origin).partition("?")
    target = mask_path(path) + mark + mask_query(query, keep_harmless=keep_harmless)
    return f"{url.scheme}://{login}{url.netloc.decode()}{target}"

"""Says why another server cannot be used, and what to do about it.

These messages go to the web page and to the log, so they use plain words and hold no secret.
"""

import errno
import ssl

import httpx

from tasks.monitoring.errors import FetchError, StalledError
from tasks.monitoring.net.addresses import logged

_ASK_OWNER = "Try again later, or ask whoever runs the server."
_STATUSES = {
    (401,): (
        "asks for a login, or does not accept the one that was given",
        "Put the user name and password in the address, as in https://name:password@host/path.",
    ),
    (403, 451): (
        "refuses access",
        "If the address holds a token, it may have expired, so get a new address. Otherwise the "
        "server may serve only some countries or players.",
    ),
    (404, 410): (
        "does not exist",
        "Check the address. Some stations also answer this way while they are off air.",
    ),
    (407,): (
        "cannot be reached, because the proxy asks for a login",
        "Put the proxy's user name and password in the setting outgoing_proxy.",
    ),
    (429,): ("has had too many requests", _ASK_OWNER),
    range(500, 600): ("has a fault or is overloaded", _ASK_OWNER),
}


def bad_status(url: httpx.URL, status: int) -> FetchError:
    other = "did not send what was asked for", "Check the address."
    cause, advice = next((text for codes, text in _STATUSES.items() if status in codes), other)
    return FetchError(f"{logged(url)} {cause} (status {status}). {advice}")


def stalled(url: httpx.URL, stall_s: float) -> StalledError:
    return StalledError(
        f"{logged(url)} is too slow, or has sent nothing for {stall_s:g} seconds. The server may "
        "be overloaded or behind a firewall. Check that the address works from this network."
    )


def not_http(url: httpx.URL) -> FetchError:
    return FetchError(
        f"{logged(url)} broke off its answer, or is not a web server. If this goes on, check the "
        "address, its port, and whether it should start with http or https."
    )


def no_connection(url: httpx.URL, error: Exception) -> FetchError:
    """`error` is httpcore's, whose argument is the system's."""
    server, cause = url.netloc.decode(), next(iter(error.args), None)
    if isinstance(cause, ConnectionRefusedError):
        return FetchError(
            f"Nothing is listening at {server}, so the connection was refused. Check the address "
            "and its port, and that the server is running."
        )
    if isinstance(cause, ssl.SSLCertVerificationError):
        return FetchError(
            f"The certificate of {server} cannot be trusted: {cause.verify_message.rstrip('.')}. "
            "Check the host's name, or ask whoever runs the server to renew the certificate."
        )
    if isinstance(cause, ssl.SSLError):
        return FetchError(
            f"The secure connection to {server} failed. If this goes on, check whether the "
            "address should start with http in place of https."
        )
    if getattr(cause, "errno", None) in (errno.ENETUNREACH, errno.EHOSTUNREACH):
        return FetchError(
            f"There is no route to {server}. Check the address and this machine's network. If the "
            "only way out is a proxy, name it in the setting outgoing_proxy."
        )
    return FetchError(f"The connection to {server} was broken off. {_ASK_OWNER}")

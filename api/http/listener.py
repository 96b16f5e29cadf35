"""The socket on which the API listens."""

import errno
import os
import socket
from ipaddress import ip_address

from tasks.problems import ServiceError
from tasks.settings import Settings


def listen(settings: Settings) -> socket.socket:
    _check_exposure(settings)
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        known = error.errno in errno.errorcode
        cause = os.strerror(error.errno or 0) if known else "There is no such host"
        advice = " Choose another with --port." if error.errno == errno.EADDRINUSE else ""
        detail = f"Cannot listen on {settings.host} port {settings.port}: {cause}.{advice}"
        raise ServiceError(detail) from error


def address_of(listener: socket.socket) -> str:
    return url_of(*listener.getsockname()[:2])


def url_of(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _check_exposure(settings: Settings) -> None:
    if not (is_loopback(settings.host) or settings.has_keys or settings.allow_anonymous):
        raise ServiceError(
            f"Listening on {settings.host} without a key would let anyone there change the "
            "catalog. Set QUADPRINT_MANAGE_KEYS, or QUADPRINT_ALLOW_ANONYMOUS=true if that is "
            "what you want."
        )

"""Resolves a relative link as RFC 3986, section 5.2, says.

`urllib.parse.urljoin` follows an older rule. It drops empty path segments and a final ";", and
servers tell both apart.
"""

import re

_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?")


def join(base: str, link: str) -> str:
    """The absolute URL that `link` means in a document at `base`, without a fragment."""
    base_scheme, base_host, base_path, base_query = _parts(base)
    scheme, host, path, query = _parts(link)
    if not (scheme or host):
        host = base_host
        if not path:
            path, query = base_path, query or base_query
        elif not path.startswith("/"):
            path = f"{base_path.rpartition('/')[0]}/{path}"
    return f"{scheme or base_scheme}{host}{_without_dots(path)}{query}"


def _parts(url: str) -> tuple[str, ...]:
    """Each part keeps its delimiter, so that an empty query differs from none."""
    found = _PARTS.match(url)
    assert found, "every part is optional"
    return found.groups("")


def _without_dots(path: str) -> str:
    root, *segments = path.split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments and segments[-1] in (".", ".."):
        kept.append("")
    return "/".join([root, *kept])

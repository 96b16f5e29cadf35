"""Hides the secrets in a URL's path and query.

Servers give their tokens any name, so a value is hidden unless it is known to be harmless.
"""

import re
from urllib.parse import unquote

MASK = "***"

_HARMLESS_NAME = re.compile(
    r"audio|bitrate|br|channel|codec|format|fmt|lang|language|mount|quality|station|stream|type",
    re.IGNORECASE,
)
_SECRET_NAME = re.compile(
    r"pass|pw|pin|secret|token|key|sig|auth|cred|jwt|sid|sess|hash|hmac|code", re.IGNORECASE
)
_PLAIN_VALUE, _SMALL_NUMBER = re.compile(r"[\w.-]{0,19}"), re.compile(r"\d{0,3}")
# An address inside a path has its delimiters escaped, sometimes twice.
_ESCAPED_DELIMITER = re.compile(r"%(?:25)*(2[6f]|3[abdf]|40)", re.IGNORECASE)
_NESTED_LOGIN = re.compile(r"(:/+).*@|(^|/)[^/:]*:[^/]*@")
# A value after ";" or "?" may be base64, which has slashes.
_PARAMETER = re.compile(r"(?<=[;?&])([^;?&=/]{1,64})=([^;&]*)")
_SEGMENT_PARAMETER = re.compile(r"(\w{1,64})=([^/;&]*)")
_TOKEN = re.compile(
    r"eyJ[\w-]{8,}\.[\w.-]+"  # a JSON Web Token
    r"|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    r"|(?<![a-z0-9])(?=[a-z]*\d)(?=\d*[a-z])[a-z0-9]{20,}",
    re.IGNORECASE,
)


def mask_query(query: str, *, keep_harmless: bool) -> str:
    """Names stay. A field without "=" is all value."""

    def masked(field: str) -> str:
        name, equals, value = field.partition("=")
        if not equals or not value.strip("="):  # base64 ends with "="
            return MASK if field else ""
        is_kept = keep_harmless and _is_harmless(name, value)
        return field if is_kept else f"{mask_path(name)}={MASK}"

    return "&".join(map(masked, query.split("&")))


def mask_path(path: str) -> str:
    """Hides parameters, the login of a nested address, and whatever looks like a random token."""
    plain = _with_plain_delimiters(path)
    masked = _PARAMETER.sub(_mask_parameter, _mask_logins(plain))
    masked = _TOKEN.sub(MASK, _SEGMENT_PARAMETER.sub(_mask_parameter, masked))
    return path if masked == plain else masked


def file_name(path: str) -> str:
    """The last part of a path, without parameters. Other odd text stays, as it may be a title."""
    plain = _with_plain_delimiters(path.rstrip("/").rpartition("/")[2])
    name = _PARAMETER.split(_mask_logins(plain))[0].rstrip(";?&/").rpartition("/")[2]
    return unquote(
        _SEGMENT_PARAMETER.sub(
            lambda found: _mask_parameter(found) if _SECRET_NAME.search(found[1]) else found[0],
            name,
        )
    )


def _is_harmless(name: str, value: str) -> bool:
    if _HARMLESS_NAME.fullmatch(name):
        return bool(_PLAIN_VALUE.fullmatch(value))
    return name.isalnum() and not _SECRET_NAME.search(name) and bool(_SMALL_NUMBER.fullmatch(value))


def _mask_parameter(found: re.Match[str]) -> str:
    return found[0] if _is_harmless(found[1], found[2]) else f"{found[1]}={MASK}"


def _mask_logins(text: str) -> str:
    return _NESTED_LOGIN.sub(rf"\1\2{MASK}@", text)


def _with_plain_delimiters(text: str) -> str:
    return _ESCAPED_DELIMITER.sub(lambda found: chr(int(found[1], 16)), text)

"""Where a catalog is, as a user writes it, and where a node keeps its copies of it."""

import hashlib
import os
import re
from pathlib import Path

from fingerprint.errors import InvalidArgumentError

# A folder, or the URL of a bucket.
Location = Path | str
PathLike = str | os.PathLike[str]

# A URL that has been through `Path` has one slash left.
_S3 = re.compile(r"s3://?(.*)", re.IGNORECASE | re.DOTALL)
_OTHER_SCHEME = re.compile(r"[a-z][a-z0-9+]+://", re.IGNORECASE)
_BUCKET_NAME = re.compile(r"[A-Za-z0-9][\w.-]*", re.ASCII)


def location_of(place: PathLike) -> Location:
    """A path as it is, or `s3://bucket/prefix` without spare slashes."""
    text = os.fspath(place)
    if found := _S3.fullmatch(text):
        bucket, *rest = found[1].split("/")
        prefix = [part for part in rest if part]
        if not _BUCKET_NAME.fullmatch(bucket):
            # The text is not repeated, because it may be `key:secret@host`.
            raise InvalidArgumentError(
                "A bucket is named as s3://bucket/prefix. Its host and keys go in "
                "AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        if {".", ".."} & set(prefix) or not text.isprintable():
            raise InvalidArgumentError(f"{text!r} has a prefix that a bucket cannot hold.")
        return "/".join([f"s3://{bucket}", *prefix])
    if found := _OTHER_SCHEME.match(text):
        raise InvalidArgumentError(f"A catalog is a folder or s3://bucket/prefix, not {found[0]}.")
    return Path(text)


def cache_folder(location: Location, cache: PathLike | None) -> Path:
    """This catalog's own folder within `cache`, which any number of catalogs may share."""
    root = cache or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "quadprint"
    names = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
    endpoints = [os.environ.get(name) for name in names if isinstance(location, str)]
    key = hashlib.sha256(ascii([str(location), *endpoints]).encode()).hexdigest()[:16]
    # Unlike Path.expanduser, this does not raise for a user who has no home.
    return Path(os.path.expanduser(root)).absolute() / key  # noqa: PTH111

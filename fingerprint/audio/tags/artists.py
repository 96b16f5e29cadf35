"""All the artists of an MP4 or WMA file, of which FFmpeg keeps one."""

import re

from fingerprint.audio.inputs import Input
from fingerprint.audio.tags.fields import LONGEST_TAG, read_tags

_MOST_ARTISTS = 50


def several_artists(source: Input) -> dict[str, str]:
    """The `artist` tag, if the file names more than one."""
    from tinytag import TinyTag, TinyTagException

    source = source.shielded()
    try:
        tag = TinyTag.get(file_obj=source.nameless(), duration=False)
    except TinyTagException:
        return {}
    finally:
        source.check()
    listed = [tag.artist or "", *tag.other.get("artist", [])]
    names = [name[:LONGEST_TAG] for name in listed[:_MOST_ARTISTS]]
    # Taggers write "A feat. B" as the artist, and A and B again in a list of their own.
    whole = [name for name in names if not any(_is_part(name, other) for other in names)]
    return read_tags(("artist", name.encode()) for name in whole) if len(whole) > 1 else {}


def _is_part(name: str, other: str) -> bool:
    return name != other and bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", other))

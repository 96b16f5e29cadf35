"""Reads DASH manifests (ISO/IEC 23009-1): which version of the sound to take, and its segments."""

import re
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from math import ceil, floor, inf
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import httpx

from fingerprint.errors import AudioError, LimitError
from tasks.monitoring.errors import FetchError
from tasks.monitoring.net import links
from tasks.monitoring.net.client import linked_url
from tasks.monitoring.sources.segments import DRM, Listing, Resource, Segment, cost_of

MOST_SEGMENTS, MOST_LINK_CHARACTERS = 100_000, 32 << 20
LIVE_WINDOW_S = 300.0
"""A live manifest may describe years of segments. Only this much of its end is listed."""

_MOST_DOLLARS = 32
_DURATION = re.compile(
    r"P(?:0+Y)?(?:0+M)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?"
)
_PLACEHOLDER = re.compile(r"\$(\w*)(?:%0(\d{1,2})d)?\$")
_AUDIO = re.compile(r"audio|mp4a|mp3|ac-3|ec-3|opus|vorbis|flac", re.IGNORECASE)
_SIDE_ROLES = {"commentary", "description", "supplementary", "alternate", "dub"}


class _Sound(NamedTuple):
    """The chosen representation of one period. `levels` go from the period down to it."""

    levels: tuple[Element, Element, Element]
    base: str
    start_s: float
    length_s: float

    def inherited(self, path: str) -> list[Element]:
        return [found for level in self.levels if (found := level.find(path)) is not None]


class _Run(NamedTuple):
    """`length` segments that each last `ticks`. The first is at `tick`, with the index `before`."""

    tick: int
    ticks: int
    length: int
    before: int


def is_dash(text: str) -> bool:
    return text.lstrip().startswith("<") and bool(re.search(r"<(\w{1,20}:)?MPD\s", text))


def read_manifest(url: httpx.URL, text: str) -> tuple[Listing, list[str]]:
    """The sound's segments, or else the link to the one file that holds all of it."""
    try:
        return _read(url, _parse(text))
    except (ElementTree.ParseError, ValueError, LookupError, ArithmeticError):
        raise FetchError(
            "The DASH manifest is malformed. Tell the station, or ask it for another address."
        ) from None


def _parse(text: str) -> Element:
    if "<!ENTITY" in text:
        raise ValueError("entities can make a small document huge")
    root = ElementTree.fromstring(text.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _read(url: httpx.URL, root: Element) -> tuple[Listing, list[str]]:
    is_live = root.get("type") == "dynamic"
    now_s = time.time() - _moment(root.attrib["availabilityStartTime"]) if is_live else inf
    sounds = list(_sounds(url, root))
    if not sounds:
        raise AudioError("The DASH stream has no sound. Check that this is the right address.")
    listed, characters = [], 0
    for segment in (each for sound in sounds for each in _segments(sound, now_s - sound.start_s)):
        listed.append(segment)
        characters += len(segment.media.link)
        if len(listed) > MOST_SEGMENTS or characters > MOST_LINK_CHARACTERS:
            raise LimitError(
                f"A DASH manifest may list {MOST_SEGMENTS:,} segments, whose addresses may take "
                f"{MOST_LINK_CHARACTERS >> 20} MiB."
            )
    target_s = max((each.seconds for each in listed), default=0.0)
    target_s = target_s or min(_seconds(root.get("maxSegmentDuration", "PT10S")), 10)
    is_one_file = not (listed or is_live) and sounds[0].inherited("BaseURL")
    return Listing(url, listed, target_s, not is_live), [sounds[0].base] if is_one_file else []


def _sounds(url: httpx.URL, root: Element) -> Iterator[_Sound]:
    periods, end_s = root.findall("Period"), 0.0
    last_end = root.get("mediaPresentationDuration")
    for period, end in zip(
        periods, [*(p.get("start") for p in periods[1:]), last_end], strict=False
    ):
        start_s = _seconds(period.attrib["start"]) if "start" in period.attrib else end_s
        end_s = _seconds(end) if end else inf
        if "duration" in period.attrib:
            end_s = start_s + _seconds(period.attrib["duration"])
        choices = [
            (period, adaptation, representation)
            for adaptation in period.iterfind("AdaptationSet")
            for representation in _best_of(adaptation)
        ]
        if not choices:
            continue
        levels = min(choices, key=lambda choice: _rank(*choice[1:]))
        if _is_protected(*levels[1:]):
            raise AudioError(DRM)
        base = url
        for level in (root, *levels):
            base = linked_url(link, base) if (link := level.findtext("BaseURL")) else base
        yield _Sound(levels, str(base), start_s, end_s - start_s)


def _best_of(adaptation: Element) -> list[Element]:
    """The representation to take from a set, or none if the set has no sound."""
    with_sound = [
        each
        for each in adaptation.iterfind("Representation")
        if _AUDIO.search(_kind(adaptation, each))
    ]
    return sorted(with_sound, key=lambda each: cost_of(float(each.get("bandwidth", 0))))[:1]


def _kind(*elements: Element) -> str:
    names = "contentType", "mimeType", "codecs"
    return " ".join(each.get(name, "") for each in elements for name in names)


def _rank(adaptation: Element, representation: Element) -> tuple[bool, ...]:
    """The main sound comes first, and then one that needs neither a licence nor a picture."""
    roles = {each.get("value") for each in adaptation.iterfind("Role")}
    return (
        bool(roles & _SIDE_ROLES) and "main" not in roles,
        _is_protected(adaptation, representation),
        "video" in _kind(adaptation, representation),
        "main" not in roles,
    )


def _is_protected(*elements: Element) -> bool:
    return any(each.find("ContentProtection") is not None for each in elements)


def _segments(sound: _Sound, now_s: float) -> Iterator[Segment]:
    """`now_s` is how long a live period has run, and infinite for a finished presentation."""
    kind = "SegmentList" if sound.inherited("SegmentList") else "SegmentTemplate"
    if not (elements := sound.inherited(kind)):
        return
    fields = {name: value for each in elements for name, value in each.attrib.items()}
    scale, first_number = int(fields.get("timescale", 1)), int(fields.get("startNumber", 1))
    origin = int(fields.get("presentationTimeOffset", 0))
    listed = elements[-1].findall("SegmentURL")
    if timeline := sound.inherited(f"{kind}/SegmentTimeline"):
        runs = list(_timeline_runs(timeline[-1], origin, scale, sound.length_s, now_s))
    else:
        ticks = int(fields["duration"])
        runs = [_Run(origin, ticks, len(listed) or _count(ticks / scale, sound.length_s, now_s), 0)]
    is_live = now_s < inf
    if not runs or (is_live and now_s > sound.length_s + LIVE_WINDOW_S):
        return
    end = runs[-1].tick + runs[-1].ticks * runs[-1].length
    since = end - round(LIVE_WINDOW_S * scale) if is_live else min(origin, runs[0].tick)
    header = _header(sound, kind, fields)
    for run in runs:
        for step in range(max(0, (since - run.tick) // run.ticks), run.length):
            tick, index = run.tick + step * run.ticks, run.before + step
            number = first_number + index
            if listed:
                media = _resource(sound, listed[index], "media", "mediaRange")
            else:
                media = Resource(_filled(sound, fields["media"], Number=number, Time=tick))
            # Without a timeline, lengths are only nominal, and numbers say what follows what.
            start, stop = (tick, tick + run.ticks) if timeline else (number, number + 1)
            yield Segment(start, stop, run.ticks / scale, media, header, sound.start_s)


def _timeline_runs(
    timeline: Element, origin: int, scale: int, length_s: float, now_s: float
) -> Iterator[_Run]:
    entries, tick, index = timeline.findall("S"), 0, 0
    for entry, following in zip(entries, [*entries[1:], None], strict=False):
        tick, ticks = int(entry.get("t", tick)), int(entry.attrib["d"])
        length = int(entry.get("r", 0)) + 1
        if length <= 0 and following is not None:  # it repeats until the next entry
            length = ceil((int(following.attrib["t"]) - tick) / ticks)
        elif length <= 0:  # it repeats until the period's end
            before_s = (tick - origin) / scale
            length = _count(ticks / scale, length_s - before_s, now_s - before_s)
        if ticks <= 0:
            raise ValueError("a segment has a length")
        yield _Run(tick, ticks, length, index)
        tick, index = tick + ticks * length, index + length


def _count(segment_s: float, length_s: float, now_s: float) -> int:
    """A period's last segment may be short, and a live one exists only once it is over."""
    return ceil(length_s / segment_s - 1e-6) if length_s <= now_s else floor(now_s / segment_s)


def _header(sound: _Sound, kind: str, fields: dict[str, str]) -> Resource | None:
    if "initialization" in fields:
        return Resource(_filled(sound, fields["initialization"]))
    named = sound.inherited(f"{kind}/Initialization")
    return _resource(sound, named[-1], "sourceURL", "range") if named else None


def _resource(sound: _Sound, element: Element, link_name: str, range_name: str) -> Resource:
    first, _, last = element.get(range_name, "").partition("-")
    part = range(int(first), int(last) + 1) if first else None
    return Resource(links.join(sound.base, element.get(link_name, "")), part)


def _filled(sound: _Sound, template: str, **numbers: int) -> str:
    own = sound.levels[-1].attrib
    values = {"": "$", "RepresentationID": own.get("id"), "Bandwidth": own.get("bandwidth")}
    values |= {name: str(number) for name, number in numbers.items()}
    if template.count("$") > _MOST_DOLLARS:
        raise ValueError("no template has so many placeholders")
    link = _PLACEHOLDER.sub(lambda at: (values[at[1]] or "").zfill(int(at[2] or 0)), template)
    return links.join(sound.base, link)


def _seconds(duration: str) -> float:
    if not (found := _DURATION.fullmatch(duration.strip())):
        raise ValueError("not a duration")
    days, hours, minutes, seconds = map(float, found.groups("0"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _moment(text: str) -> float:
    moment = datetime.fromisoformat(text.strip())
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

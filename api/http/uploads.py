"""Reads a request's body in blocks, so that no upload is ever held in memory."""

import hashlib
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass, field
from typing import BinaryIO

from flask import g, request
from werkzeug.sansio import multipart

from fingerprint.errors import InvalidArgumentError
from tasks.problems import ServiceError

# Room for the largest metadata with each character escaped.
MOST_TEXT_BYTES = 512 * 1024
# The form's parser holds a block of the body, and the headers of a part.
_MOST_BUFFERED_BYTES = 1024 * 1024
_MOST_PARTS = 16


@dataclass
class Upload:
    """What came with the audio. `fields` are the text fields of a form."""

    file_name: str | None = None
    size_bytes: int = 0
    sha256: str = ""
    fields: dict[str, str] = field(default_factory=dict)


def check_length(most_bytes: float) -> int:
    """The length that the request announces, or 0."""
    length = request.content_length or 0
    if length > most_bytes:
        raise _too_large(most_bytes)
    return length


async def body_blocks(most_bytes: float) -> AsyncIterator[bytes]:
    check_length(most_bytes)
    received = 0
    while block := await g.exchange.read():
        received += len(block)
        if received > most_bytes:
            raise _too_large(most_bytes)
        yield block


async def receive(
    file: BinaryIO, most_bytes: float, fields: Collection[str], hashed: bool
) -> Upload:
    """Writes the audio to `file`: the form field `file`, or else the whole body."""
    upload, digest = Upload(), hashlib.sha256()
    blocks = body_blocks(most_bytes)
    if request.mimetype == "multipart/form-data":
        blocks = _audio_of_form(blocks, upload, fields)
    async for block in blocks:
        upload.size_bytes += file.write(block)
        if hashed:
            digest.update(block)
    if not upload.size_bytes:
        detail = "The upload is empty. Send the audio as the form field `file`, or as the body."
        raise ServiceError(detail, "unreadable-audio")
    upload.sha256 = digest.hexdigest()
    return upload


async def _audio_of_form(
    blocks: AsyncIterator[bytes], upload: Upload, fields: Collection[str]
) -> AsyncIterator[bytes]:
    texts: dict[str, bytearray] = {}
    part = ""
    async for event in _form_events(blocks):
        if isinstance(event, multipart.Field | multipart.File):
            part = event.name
            if part != "file" and part not in fields:
                raise InvalidArgumentError(
                    f"There is no form field {part!r}. The audio goes in `file`, and options "
                    "go in the query string."
                )
            if part in texts:
                raise InvalidArgumentError(f"The form has `{part}` twice. A job takes one file.")
            texts[part] = bytearray()
            if part == "file" and isinstance(event, multipart.File):
                upload.file_name = event.filename.replace("\\", "/").rpartition("/")[2]
        elif isinstance(event, multipart.Data) and part == "file":
            yield event.data
        elif isinstance(event, multipart.Data):
            texts[part] += event.data
            if len(texts[part]) > MOST_TEXT_BYTES:
                raise _too_large(MOST_TEXT_BYTES, f"The form field `{part}`")
    for name in texts.keys() - {"file"}:
        try:
            upload.fields[name] = texts[name].decode("utf-8-sig")
        except UnicodeDecodeError:
            raise InvalidArgumentError(f"The form field `{name}` is not UTF-8.") from None


async def _form_events(blocks: AsyncIterator[bytes]) -> AsyncIterator[multipart.Event]:
    boundary = request.mimetype_params.get("boundary", "").encode(errors="replace")
    if not boundary:
        raise ServiceError("The form's Content-Type names no boundary.", "bad-request")
    decoder = multipart.MultipartDecoder(boundary, _MOST_BUFFERED_BYTES, max_parts=_MOST_PARTS)
    while True:
        decoder.receive_data(await anext(blocks, None))
        while not isinstance(event := _next_event(decoder), multipart.NeedData):
            if isinstance(event, multipart.Epilogue):
                return
            yield event


def _next_event(decoder: multipart.MultipartDecoder) -> multipart.Event:
    try:
        return decoder.next_event()
    except ValueError:
        raise ServiceError("The form is malformed or cut short.", "bad-request") from None


def _too_large(most_bytes: float, what: str = "The request") -> ServiceError:
    detail = f"{what} is larger than the limit of {most_bytes / 1e6:,g} MB."
    return ServiceError(detail, "upload-too-large")

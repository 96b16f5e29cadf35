"""Reads a request's body in blocks, so that no upload is ever held in memory."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import BinaryIO

from flask import request
from werkzeug.sansio import multipart

from fingerprint.errors import InvalidArgumentError
from tasks.problems import ServiceError

# Room for the largest metadata with each character escaped.
MOST_TEXT_BYTES = 512 * 1024
_BLOCK_BYTES = 256 * 1024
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


def body_blocks(most_bytes: float) -> Iterator[bytes]:
    announced, received = check_length(most_bytes), 0
    while block := _read_block():
        received += len(block)
        if received > most_bytes:
            raise _too_large(most_bytes)
        yield block
    if received < announced:
        detail = f"The body ended after {received:,} of the {announced:,} bytes announced."
        raise ServiceError(detail, "bad-request")


def receive(file: BinaryIO, most_bytes: float, fields: Collection[str], hashed: bool) -> Upload:
    """Writes the audio to `file`: the form field `file`, or else the whole body."""
    upload, digest = Upload(), hashlib.sha256()
    blocks = body_blocks(most_bytes)
    if request.mimetype == "multipart/form-data":
        blocks = _audio_of_form(blocks, upload, fields)
    for block in blocks:
        upload.size_bytes += file.write(block)
        if hashed:
            digest.update(block)
    if not upload.size_bytes:
        detail = "The upload is empty. Send the audio as the form field `file`, or as the body."
        raise ServiceError(detail, "unreadable-audio")
    upload.sha256 = digest.hexdigest()
    return upload


def _audio_of_form(
    blocks: Iterator[bytes], upload: Upload, fields: Collection[str]
) -> Iterator[bytes]:
    texts: dict[str, bytearray] = {}
    part = ""
    for event in _form_events(blocks):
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


def _form_events(blocks: Iterator[bytes]) -> Iterator[multipart.Event]:
    boundary = request.mimetype_params.get("boundary", "").encode(errors="replace")
    if not boundary:
        raise ServiceError("The form's Content-Type names no boundary.", "bad-request")
    decoder = multipart.MultipartDecoder(boundary, 4 * _BLOCK_BYTES, max_parts=_MOST_PARTS)
    for block in chain(blocks, [None]):
        decoder.receive_data(block)
        while not isinstance(event := _next_event(decoder), multipart.NeedData):
            if isinstance(event, multipart.Epilogue):
                return
            yield event


def _next_event(decoder: multipart.MultipartDecoder) -> multipart.Event:
    try:
        return decoder.next_event()
    except ValueError:
        raise ServiceError("The form is malformed or cut short.", "bad-request") from None


def _read_block() -> bytes:
    try:
        return request.environ["wsgi.input"].read(_BLOCK_BYTES)
    except (BlockingIOError, TimeoutError):
        detail = "No data came for longer than upload_timeout_s."
        raise ServiceError(detail, "upload-timeout") from None
    except Exception as error:
        # The server's parser raises errors of its own, with no common base, for broken chunks.
        raise ServiceError("The body is malformed or cut short.", "bad-request") from error


def _too_large(most_bytes: float, what: str = "The request") -> ServiceError:
    detail = f"{what} is larger than the limit of {most_bytes / 1e6:,g} MB."
    return ServiceError(detail, "upload-too-large")

"""Answers a request with what was on air, as a file in which a player can seek."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import BinaryIO

from flask import Response, request, send_file

from api.http.openapi import Responses, answer
from tasks.monitoring.audio.listening import AudioType
from tasks.monitoring.errors import StorageError

AUDIO: Responses = {
    200: answer("The audio", None, "audio/mpeg", "audio/aac"),
    206: answer("The part that `Range` asks for", None, "audio/mpeg", "audio/aac"),
}


def send_audio(write: Callable[[BinaryIO], AudioType], stem: str) -> Response:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.TemporaryFile())
            kind = write(file)
            size = file.tell()
            file.seek(0)
        except OSError as error:
            raise StorageError(f"The audio cannot be put together: {error.strerror}.") from error
        response = send_file(
            file, kind.media_type, download_name=stem + kind.suffix, conditional=False
        )
        response.content_length = size
        response.make_conditional(request, accept_ranges=True, complete_length=size)
        # From here on, the response closes the file.
        stack.pop_all()
    return response

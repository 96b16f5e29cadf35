"""Takes a request through Flask. A view that reads audio or waits for a job is a coroutine."""

import inspect
from collections.abc import Callable
from io import BytesIO
from typing import Any
from wsgiref.types import WSGIEnvironment

from flask import Flask, g, request

from api.http.serving.exchange import Exchange
from api.http.uploads import MOST_TEXT_BYTES, body_blocks

_WRITE_BYTES = 64 * 1024


async def answer(
    app: Flask, environ: WSGIEnvironment, exchange: Exchange, is_last: Callable[[], bool]
) -> bytes:
    """Runs under `StepRunner`. Returns the bytes still to send, usually the whole answer."""
    with app.request_context(environ):
        g.exchange = exchange
        try:
            outcome = app.preprocess_request() or await _run_view(app)
        except Exception as error:
            outcome = app.handle_user_exception(error)
        try:
            response = app.finalize_request(outcome)
        except Exception as error:
            response = app.handle_exception(error)
        blocks, _, headers = response.get_wsgi_response(environ)
    try:
        unsent = exchange.begin_answer(response.status_code, headers, last=is_last())
        for block in blocks:
            if len(unsent) >= _WRITE_BYTES:
                await exchange.write(unsent)
                unsent = b""
            unsent += exchange.frame(block)
        return unsent + exchange.end_answer()
    finally:
        if hasattr(blocks, "close"):
            blocks.close()


async def _run_view(app: Flask) -> Any:
    view = app.view_functions.get(request.endpoint or "")
    if view and request.method != "OPTIONS" and inspect.iscoroutinefunction(inspect.unwrap(view)):
        return await app.dispatch_request()  # type: ignore[misc]
    if view and request.method in ("POST", "PUT", "PATCH"):
        # A plain view cannot wait without its thread, so its small body is read beforehand.
        request.environ["wsgi.input"] = text = BytesIO()
        async for block in body_blocks(MOST_TEXT_BYTES):
            text.write(block)
        text.seek(0)
    return app.dispatch_request()

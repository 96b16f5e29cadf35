"""Reads a request's JSON body into the model that also describes it in OpenAPI."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError

from api.http.uploads import MOST_TEXT_BYTES, body_blocks
from tasks.jobs.options import complaint, parse_json_object

Body = TypeVar("Body", bound=BaseModel)


def read_body(model: type[Body]) -> Body:
    """Whatever its Content-Type, so that `curl -d` works."""
    given = parse_json_object(b"".join(body_blocks(MOST_TEXT_BYTES)), "The body")
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise complaint(error, "field") from None

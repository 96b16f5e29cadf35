"""The service's answers. Routes name them, OpenAPI describes them and the client returns them.

The client gives a dataclass as an object, and a TypedDict as a plain dict. A field that is added to
a dataclass needs a default, because an older service does not send it. Answers that the library
also gives, such as `Track`, are its own records. This package must load neither pydantic nor NumPy.
"""

from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from typing import Annotated, Any, cast, get_args, get_origin, get_type_hints

from fingerprint.results import Record, build


class Doc:
    """What OpenAPI says of a field, in keywords of JSON Schema. `like` replaces its type."""

    def __init__(self, description: str = "", *, like: Any = None, **keywords: Any) -> None:
        self._like = like
        self._keywords = keywords | ({"description": description} if description else {})

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return handler.generate_schema(self._like) if self._like else handler(source)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | self._keywords


Time = Annotated[str, Doc(format="date-time")]


def parse(record: type[Record], data: Mapping[str, Any]) -> Record:
    """A dataclass from its JSON form, with the dataclasses in its lists."""
    nested = _lists_of_records(cast(Any, record)).items()
    lists = {name: [parse(item, each) for each in data.get(name, ())] for name, item in nested}
    return build(record, data, **lists)


@cache
def _lists_of_records(record: Any) -> dict[str, Any]:
    hints = get_type_hints(record).items()
    items = {name: get_args(hint)[0] for name, hint in hints if get_origin(hint) is list}
    return {name: item for name, item in items.items() if is_dataclass(item)}

"""The routes about whole collections: their sizes, and the audio that their tracks share."""

from apiflask import APIBlueprint
from flask import Response, jsonify
from pydantic import Field

from api.http.access import allow, visible
from api.http.inputs import Repeatable, Waiting
from api.http.openapi import documented
from api.http.submissions import SUBMITTED, submit_operation
from api.http.visibility import visible_collections
from api.schemas import service as schemas
from tasks.jobs.options import ONLY_THESE

blueprint = APIBlueprint("collections", __name__, url_prefix="/v1", tag="Collections")


class FindingDuplicates(Waiting):
    collection: Repeatable[str] = Field([], description=ONLY_THESE)


@blueprint.get("/collections")
@allow("read")
@documented(schemas.Collections)
def get_collections() -> Response:
    """List collections, with their tracks and hours

    A collection exists for as long as it has a track. A bound key gets its own, even empty ones.
    """
    return jsonify(collections=[each.to_dict() for each in visible_collections()])


@blueprint.post("/duplicates")
@allow("read")
@documented(SUBMITTED)
async def find_duplicates(query: FindingDuplicates) -> Response:
    """Find the tracks that share audio

    The job's result has them in `groups`, with the share of each track that is common.
    """
    options = {"collection": visible(query.collection)}
    return await submit_operation("duplicates", "Duplicates", options, query)

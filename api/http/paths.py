"""The variable parts of routes, and the slash that may end a path."""

from urllib.parse import unquote

from quart import Response, current_app, request
from werkzeug.routing import BaseConverter

from api.http import replies
from appliance.errors import NotFound


class IdConverter(BaseConverter):
    """`<id:name>` in a route: one segment, which may hold any character, even a slash."""

    def to_python(self, value: str) -> str:
        return unquote(value)


async def check_trailing_slash() -> Response | None:
    """A path means the same with a slash at its end, except where that would do harm."""
    if request.url_rule is None or request.path == "/" or not request.path.endswith("/"):
        return None
    # A client that has lost an id sends `DELETE /persons/`, and does not mean everyone.
    routes = current_app.url_map.bind("")
    if request.method == "DELETE" and routes.test(f"{request.path}id", "DELETE"):
        raise NotFound("The id at the path's end is empty. To delete all, leave out the slash.")
    described = getattr(current_app.view_functions[request.url_rule.endpoint], "operation", None)
    if described and described.media_types == ["text/html"]:  # A page's links are relative.
        response = replies.empty(308)
        response.headers["Location"] = f"../{request.path.split('/')[-2]}"
        return response
    return None

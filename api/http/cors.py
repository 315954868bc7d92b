"""Lets the pages of allowed origins call the device."""

from quart import Response, request

from api.http.context import device


async def answer_preflight() -> Response | None:
    """A browser asks, without credentials, whether a page of an allowed origin may call."""
    is_preflight = (
        request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers
    )
    if not is_preflight or not device().trust.allows_origin(request.headers.get("Origin", "")):
        return None
    headers = {
        "Access-Control-Allow-Methods": "GET, POST, PUT, PATCH, DELETE",
        "Access-Control-Allow-Headers": "Authorization, Content-Type, Range, Token, X-File-Name",
        "Access-Control-Max-Age": "600",
    }
    return Response(status=204, headers=headers)


def share_with_allowed_origin(response: Response) -> None:
    if device().trust.allows_origin(origin := request.headers.get("Origin", "")):
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Expose-Headers"] = "*"
        response.vary.add("Origin")

"""Posts events to a URL, signed as the Standard Webhooks specification has it."""

import base64
import hmac
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial

import httpx
import msgspec
import trio

from appliance import VERSION
from appliance.errors import Unavailable
from appliance.events.event import DeviceEvent, States
from appliance.events.outputs import Rejected, Send
from appliance.settings.links import PLAIN_SECRET, PLAIN_SECRET_REMEDY, WebhookSettings
from appliance.support.fault_state import FaultState
from appliance.support.tls import client_context

log = logging.getLogger(__name__)

ANSWER_SECONDS = 10
_NOT_NOW = {408, 429, 502, 503, 504}  # These say nothing of the event.
logging.getLogger("httpx").setLevel(logging.WARNING)  # It would log each URL, secret and all.


def signature(key: bytes, event_id: str, timestamp: str, body: bytes) -> str:
    signed = hmac.digest(key, f"{event_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(signed).decode()}"


class WebhookSender:
    """The `Output` that posts each event to one URL, with its signature."""

    def __init__(self, name: str, settings: WebhookSettings) -> None:
        if settings.has_plain_secret:
            log.warning("Webhook %s: %s. %s", name, PLAIN_SECRET, PLAIN_SECRET_REMEDY)
        self.event_types = settings.events
        self._settings = settings
        self._tls_context = cache(partial(client_context, settings.ca))

    @asynccontextmanager
    async def connected(self, device: str, fault_state: FaultState) -> AsyncIterator[Send]:
        verify = await trio.to_thread.run_sync(self._tls_context)
        async with httpx.AsyncClient(verify=verify, trust_env=False, timeout=None) as client:
            yield partial(_post, client, self._settings)

    def show_cameras(self, states: States) -> None:
        """A webhook keeps no state: it learns of cameras from their events."""


async def _post(client: httpx.AsyncClient, settings: WebhookSettings, event: DeviceEvent) -> None:
    body, timestamp = msgspec.json.encode(event), str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "User-Agent": f"Limen/{VERSION}",
        "webhook-id": event.id,
        "webhook-timestamp": timestamp,
        "webhook-signature": signature(settings.key, event.id, timestamp, body),
    }
    try:
        with trio.fail_after(ANSWER_SECONDS):
            # As a stream, so that the answer's body is never read, whatever its size.
            async with client.stream("POST", settings.url, content=body, headers=headers) as answer:
                if not answer.is_success:
                    kind = Unavailable if answer.status_code in _NOT_NOW else Rejected
                    raise kind(f"it answered {answer.status_code}")
    except trio.TooSlowError:
        raise Unavailable(f"it did not answer within {ANSWER_SECONDS} s") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
        raise Unavailable(f"it cannot be reached ({_cause(error)})") from None


def _cause(error: BaseException) -> str:
    """httpx wraps the system's error, often in one without words."""
    while not str(error) and (inner := error.__cause__ or error.__context__):
        error = inner
    return str(error) or type(error).__name__

"""A client for Limen's persons, analysis, events and verification. See docs/developers.md."""

from limen_client.client import Limen
from limen_client.errors import LimenError, Refused, StreamClosed, Unreachable

__all__ = ["Limen", "LimenError", "Refused", "StreamClosed", "Unreachable"]

"""The image library."""

PREFIX = "/api/media-manager/v0"
PIXELS = "/media"

"""The types of product, and what each allows."""

from enum import StrEnum

_SOUND = ("ogg", "mpeg", "mp4", "mid", "wav", "x-wav", "x-aiff", "x-ms-wma")
_AUDIO = tuple(f"audio/{subtype}" for subtype in _SOUND)
_VIDEO = tuple(f"video/{subtype}" for subtype in ("ogg", "mp4", "webm", "H264", "x-ms-wmv"))
THUMBNAIL_TYPES = ("image/png", "image/gif", "image/jpeg")


class Genre(StrEnum):
    """The type of a product, which decides its media types. Only films and series can be rented."""

    EBOOK = "ebook"
    AUDIO = "audio"
    MUSIC = "music"
    FILM = "film"
    SERIES = "series"

    @property
    def is_rentable(self) -> bool:
        return self in (Genre.FILM, Genre.SERIES)

    @property
    def media_types(self) -> tuple[str, ...]:
        return {
            Genre.EBOOK: ("application/pdf",),
            Genre.AUDIO: _AUDIO,
            Genre.MUSIC: (*_AUDIO, *(f"music/{subtype}" for subtype in _SOUND)),
        }.get(self, _VIDEO)


MEDIA_TYPES = tuple(dict.fromkeys(each for genre in Genre for each in genre.media_types))

"""The JSON that the library sends."""

from typing import Literal, Self

from msgspec import Struct

from api.http.context import base_url
from api.library import PIXELS
from appliance.library.collections import Collection, CollectionWithImages
from appliance.library.images import Variant
from appliance.library.records import Image, Source
from appliance.support.clock import iso


class Success(Struct, kw_only=True):
    """The library's answer to a request that has succeeded: `status` is 0."""

    status: Literal[0] = 0


class LibraryError(Struct, kw_only=True):
    """The library's answer to an error: `status` is 1, and `error_code` says which kind."""

    status: Literal[1] = 1
    error_code: int
    error_message: str


class Dimensions(Struct):
    """The size of an image, in pixels."""

    width: int
    height: int


class VariantView(Struct):
    """Where to download a smaller JPEG of an image, and its size."""

    name: Variant
    size: Dimensions
    url: str


class SharedImage(Struct):
    """An image as a shared link shows it, without its tags, times, camera or person."""

    id: str
    name: str
    size: Dimensions
    url: str
    variants: list[VariantView]

    @staticmethod
    def under(root: str, image: Image) -> "SharedImage":
        url = f"{root}/{image.id}"
        variants = [VariantView(v, Dimensions(*v.size_of(image)), f"{url}/{v}") for v in Variant]
        return SharedImage(image.id, image.name, Dimensions(*image.size), url, variants)


class ImageView(SharedImage):
    """All attributes of a library image. Only a snapshot has a `camera` or a `person`."""

    created_at: str
    taken_at: str | None
    bytes: int
    tags: list[str]
    in_trash: bool
    source: Source
    camera: str | None
    person: str | None

    @classmethod
    def of(cls, image: Image, root: str | None = None) -> Self:
        shown = SharedImage.under(root or images_root(), image)
        taken = None if image.taken_at is None else iso(image.taken_at)
        return cls(
            shown.id,
            shown.name,
            shown.size,
            shown.url,
            shown.variants,
            iso(image.created_at),
            taken,
            image.bytes,
            image.tags,
            image.in_trash,
            image.source,
            image.camera,
            image.person,
        )


def images_root() -> str:
    return f"{base_url()}{PIXELS}/images"


def link_of(secret: str) -> str:
    return f"{base_url()}{PIXELS}/shared/{secret}"


class ShareView(Struct, omit_defaults=True):
    """When a collection's link expires. Its `url` is shown only once, when the link is made."""

    expires_at: str
    url: str | None = None


class CollectionView(Struct, omit_defaults=True):
    """A named set of images, with its link if it is shared.

    A list of collections leaves out their `images`.
    """

    id: str
    name: str
    created_at: str
    count: int
    share: ShareView | None
    images: list[str] | None = None

    @classmethod
    def of(cls, collection: Collection) -> Self:
        share = ShareView(iso(collection.shared_until)) if collection.shared_until else None
        created = iso(collection.created_at)
        return cls(collection.id, collection.name, created, collection.count, share)


class OneImage(Success):
    """The answer to uploading, reading or changing an image."""

    image: ImageView


class ManyImages(Success):
    """A page of images, the newest first. `more` says whether another page follows."""

    images: list[ImageView]
    more: bool


class Emptied(Success):
    """The answer to emptying the trash, with the number of images deleted."""

    deleted: int


class OneCollection(Success):
    """The answer to creating, reading, changing or sharing a collection."""

    collection: CollectionView

    @classmethod
    def of(cls, found: CollectionWithImages, secret: str | None = None) -> Self:
        view = CollectionView.of(found.collection)
        view.images = found.images
        if view.share and secret:
            view.share.url = link_of(secret)
        return cls(view)


class ManyCollections(Success):
    """The answer to listing collections, which come without the ids of their images."""

    collections: list[CollectionView]


class SharedCollection(Success):
    """What anyone who has a collection's link can see, until the link expires."""

    name: str
    expires_at: str
    images: list[SharedImage]

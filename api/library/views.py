"""The JSON that the library sends."""

from typing import Literal, Self

from msgspec import Struct

from api.http.context import origin
from api.library import PIXELS
from appliance.library.collections import Collection, CollectionWithImages
from appliance.library.images import Variant
from appliance.library.records import Image, Source
from appliance.support.clock import iso


class Success(Struct, kw_only=True):
    status: Literal[0] = 0


class LibraryError(Struct, kw_only=True):
    status: Literal[1] = 1
    error_code: int
    error_message: str


class Dimensions(Struct):
    width: int
    height: int


class VariantView(Struct):
    name: Variant
    size: Dimensions
    url: str


class SharedImage(Struct):
    """All that a link shows of an image."""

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
    return f"{origin()}{PIXELS}/images"


def link_of(secret: str) -> str:
    return f"{origin()}{PIXELS}/shared/{secret}"


class ShareView(Struct, omit_defaults=True):
    """The link is shown once, when it is made."""

    expires_at: str
    url: str | None = None


class CollectionView(Struct, omit_defaults=True):
    """A list of collections leaves out their `images`."""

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
    image: ImageView


class ManyImages(Success):
    images: list[ImageView]
    more: bool


class Emptied(Success):
    deleted: int


class OneCollection(Success):
    collection: CollectionView

    @classmethod
    def of(cls, filled: CollectionWithImages, secret: str | None = None) -> Self:
        view = CollectionView.of(filled.collection)
        view.images = filled.images
        if view.share and secret:
            view.share.url = link_of(secret)
        return cls(view)


class ManyCollections(Success):
    collections: list[CollectionView]


class SharedCollection(Success):
    name: str
    expires_at: str
    images: list[SharedImage]

"""The JSON that clients send. Unknown fields are ignored, and a null counts as left out."""

from typing import Annotated, Self

from msgspec import Meta, Struct, structs

from api.april import uris
from appliance.aging.details import Details, Share
from appliance.errors import Invalid
from pipeline.aging.messages import Points
from pipeline.aging.options import BMIS, MULTIPLIERS, BmiFunc, Lifestyle, SequenceType


class NewDocument(Struct, rename="camel"):
    """A request for a document: an image, by `imageId` or `imageUri`, and who is in it.

    With `detectPoints`, the detection of feature points starts at once.
    """

    document: Details
    image_id: Annotated[int, Meta(ge=0, lt=10**18)] | None = None
    image_uri: Annotated[str, Meta(max_length=2000)] | None = None
    detect_points: bool | None = None

    @property
    def image(self) -> str:
        if self.image_uri:
            return uris.image_in(self.image_uri)
        if self.image_id is None:
            raise Invalid("imageId or imageUri is required.")
        return str(self.image_id)


class SequenceWish(Struct, rename="camel"):
    """The lifestyle under which one sequence of images is to be aged. Each field is optional."""

    smoking: Share | None = None
    sun_exposure: Share | None = None
    bmi: Annotated[float, Meta(ge=BMIS[0], le=BMIS[1])] | None = None
    bmi_func: BmiFunc | None = None
    multiplier: Annotated[float, Meta(ge=MULTIPLIERS[0], le=MULTIPLIERS[1])] | None = None

    @property
    def lifestyle(self) -> Lifestyle:
        return Lifestyle(**{k: v for k, v in structs.asdict(self).items() if v is not None})


class AgingRequest(Struct, rename="camel"):
    """What to render: the ages, by `sequenceType`, and one or two lifestyles."""

    sequence_type: SequenceType
    sequences: Annotated[list[SequenceWish], Meta(min_length=1, max_length=2)]


class Point(Struct):
    """A position in the document's image, from 0 to 1, with y from the bottom."""

    x: Share
    y: Share


class FeaturePoints(Struct, rename="camel"):
    """The ten facial landmarks to which the 3D mesh is fitted."""

    temple_left: Point
    temple_right: Point
    eye_left: Point
    eye_right: Point
    nose: Point
    mouth_left: Point
    mouth_right: Point
    cheek_left: Point
    cheek_right: Point
    chin: Point

    @property
    def points(self) -> Points:
        named = zip(structs.fields(self), structs.astuple(self), strict=True)
        return {field.encode_name: (point.x, point.y) for field, point in named}

    @classmethod
    def of(cls, points: Points) -> Self:
        # A chin may be found below the picture's edge, and a client must be able to send it back.
        found = (points[field.encode_name] for field in structs.fields(cls))
        return cls(*[Point(*(round(min(max(at, 0.0), 1.0), 5) for at in point)) for point in found])

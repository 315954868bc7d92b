"""Instant photo analytics: who is in an uploaded photo."""

from quart import Blueprint, Response

from api.access import requires
from api.context import device
from api.query import current_query
from api.smilart import options, views
from api.smilart.naming import Naming
from api.uploads import uploaded_photo
from appliance.access.roles import Role
from appliance.cameras.frame import Jpeg
from pipeline.messages import MOST_FACES, Analysed

routes = Blueprint("analysis", __name__)
_OPERATIONS = ("detect", "correlation", "identification")


@routes.post("/photo_analysis")
@requires(Role.VIEWER)
async def analyse_photo() -> Response:
    query = current_query()
    operations = query.words("operation", _OPERATIONS, ("detect", "identification"))
    cuttings = options.wants_image(query, "detect_face") and "detect" in operations
    matches = options.most_matches(query, "max_persons") * ("correlation" in operations)
    most_faces = query.integer("max_faces") or MOST_FACES
    naming = Naming(
        device().persons,
        matches,
        match_faces=options.wants_image(query, "correlation_face"),
        identity_faces=options.wants_identification_image(query),
    )
    query.finish()

    async with uploaded_photo() as data:
        result = await device().vision.analyse(
            data,
            most_faces=most_faces,
            matches=matches or int("identification" in operations),
            cuttings=cuttings,
        )
    await naming.fetch_faces(result.faces)

    faces = []
    for number, seen in enumerate(result.faces):
        face = views.AnalysedFace()
        if "detect" in operations:
            face.detect = _detect(result, number)
        if "correlation" in operations:
            face.correlations = naming.matches(seen)
        if "identification" in operations:
            nobody = views.Identification(round(result.threshold, 4))
            face.identification = naming.identification(seen.identity, result.threshold) or nobody
        faces.append(face)
    return views.vendor_json("ipa.result", views.Analysis(faces))


def _detect(result: Analysed, number: int) -> views.PhotoDetect:
    seen = result.faces[number]
    detect = views.PhotoDetect(views.Rectangle.of(seen.face, result.size))
    detect.flaw = seen.flaw and seen.flaw.value
    if result.cuttings:
        cutting = result.cuttings[number]
        detect.cutting = views.CuttingView.of(cutting.face, cutting.size)
        detect.cutting.detected_face = views.Image.of(Jpeg(cutting.jpeg))
    return detect

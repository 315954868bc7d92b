"""Instant photo analytics: who is in an uploaded photo."""

from quart import Blueprint

from api.http import uploads
from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from api.smilart import views
from api.smilart.match_resolver import MatchResolver
from api.smilart.options import AnalysisQuery
from appliance.cameras.frame import Jpeg
from appliance.settings.roles import Role
from limen_client import wire
from pipeline.ipc.messages import PhotoAnalysis

routes = Blueprint("analysis", __name__)


@routes.post("/photo_analysis")
@requires(Role.VIEWER)
@operation(422, media=wire.media_type("ipa.result"))
async def analyse_photo(query: Params[AnalysisQuery], file: uploads.Jpeg) -> wire.Analysis:
    """Find the faces in a photo, and say who they are."""
    params = query.read()
    operations = params.operation
    resolver = MatchResolver(
        device().persons,
        params.matches,
        match_faces=params.correlation_face == "jpeg",
        identity_faces=params.identity_faces,
    )
    async with file.held() as data:
        result = await device().vision.analyse(
            data,
            max_faces=params.max_faces,
            matches=params.matches or int("identification" in operations),
            face_crops=params.detect_face == "jpeg" and "detect" in operations,
            liveness="liveness" in operations,
        )
    await resolver.fetch_faces(result.faces)

    faces = []
    for number, observation in enumerate(result.faces):
        face = wire.AnalysedFace()
        if "detect" in operations:
            face.detect = _detect(result, number)
        if "correlation" in operations:
            face.correlations = resolver.matches(observation)
        if "identification" in operations:
            nobody = wire.Identification(round(result.threshold, 4))
            face.identification = (
                resolver.identification(observation.identity, result.threshold) or nobody
            )
        face.liveness = views.of_verdict(observation.liveness)
        faces.append(face)
    return wire.Analysis(faces)


def _detect(result: PhotoAnalysis, number: int) -> wire.PhotoDetect:
    observation = result.faces[number]
    detect = wire.PhotoDetect(views.of_face(wire.Rectangle, observation.face, result.size))
    detect.flaw = observation.flaw and observation.flaw.value
    if result.face_crops:
        face_crop = result.face_crops[number]
        detect.cutting = views.of_face(wire.Cutting, face_crop.face, face_crop.size)
        detect.cutting.detected_face = views.of_jpeg(Jpeg(face_crop.jpeg))
    return detect

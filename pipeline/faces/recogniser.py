"""From a detected face to its embedding, alike for frames and for photos."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.faces import head_pose, parallax, quality
from pipeline.geometry import Face, Pose
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.ipc.messages import Flaw, Measurements, PhotoFault
from pipeline.matching.scoring import unit
from pipeline.models import self_test
from pipeline.models.added import ModelFault
from pipeline.models.added_embedder import AddedEmbedder
from pipeline.models.mesh import FaceMesh, Mesh
from pipeline.models.network import Floats
from pipeline.models.sface import SFace, align
from pipeline.photos.jpeg import PhotoRefused
from pipeline.pictures import Picture, Pixels


@dataclass(frozen=True)
class AlignedFace:
    """A face warped to the embedder's input, with its mesh and the result of the quality check."""

    pixels: Pixels
    mesh: Mesh
    sharpness: float
    flaw: Flaw | None


class NoEmbedding(PhotoRefused):
    """The embedder's answer for a face is all zeros, or is no number. Such faces would match."""


def find_problem(embedder: EmbedderConfig | None) -> str | None:
    """Why faces cannot be found and embedded with this embedder, or None if they can."""
    if embedder is None:
        return self_test.find_problem(self_test.DETECTOR, self_test.MESH, self_test.EMBEDDER)
    try:
        AddedEmbedder(embedder)
    except ModelFault as fault:
        return f"{fault} `limen model use sface` goes back to the embedder that Limen ships."
    return self_test.find_problem(self_test.DETECTOR, self_test.MESH)


class Recogniser:
    """Aligns, measures and embeds detected faces."""

    def __init__(self, embedder: EmbedderConfig | None = None) -> None:
        self._mesh = FaceMesh()
        self._network = AddedEmbedder(embedder) if embedder else SFace()

    def align(
        self, picture: Picture, face: Face, limits: quality.QualityLimits = quality.TO_NAME
    ) -> AlignedFace:
        # The mesh's points are steadier than the detector's, and the errors saved repay its cost.
        mesh = self._mesh.fit(picture, face)
        pixels = align(picture, mesh.five_points if mesh.presence > 0.5 else face.points)
        sharpness = quality.sharpness(pixels)
        return AlignedFace(pixels, mesh, sharpness, quality.flaw(face, mesh, sharpness, limits))

    def measure(
        self, picture: Picture, face: Face, aligned: AlignedFace, *, mirrored: bool
    ) -> Measurements:
        """Pose and quality. The mesh is fitted again from its own result, to steady the pose."""
        mesh = aligned.mesh
        if mesh.presence > 0.5:
            mesh = self._mesh.fit(picture, mesh.face)
        pose = mesh.pose
        in_profile = (
            quality.detection_flaw(face, quality.TO_NAME) is Flaw.TURNED or mesh.presence < 0.5
        )
        if in_profile:
            # In profile the mesh may even take the wrong side; the detector's nose does not.
            pose = Pose(math.copysign(pose.yaw, face.nose_offset), pose.pitch)
        if mirrored:
            pose = Pose(-pose.yaw, pose.pitch)
        return Measurements(
            pose,
            head_pose.position(pose, face, in_profile=in_profile),
            aligned.sharpness,
            quality.lighting(aligned.pixels),
            quality.flaw(face, aligned.mesh, aligned.sharpness, quality.TO_ENROL) is None,
            parallax.pack(mesh),
            mirrored,
        )

    def embed(self, face: AlignedFace) -> Floats:
        """(d,) of length one. Raises `NoEmbedding`."""
        return unit(self._run(face.pixels))

    def template(self, picture: Picture, face: Face, aligned: AlignedFace) -> Floats:
        """The embedding to enrol: the mean over three alignments, and mirror images."""
        refitted = align(picture, self._mesh.fit(picture, aligned.mesh.face).five_points)
        by_detector = align(picture, face.points)
        views = aligned.pixels, aligned.pixels[:, ::-1], refitted, by_detector[:, ::-1]
        return unit(unit(np.array([self._run(view) for view in views])).sum(axis=0))

    def _run(self, aligned: Pixels) -> Floats:
        embedding = self._network.embed(aligned)
        if not 1e-6 < np.linalg.norm(embedding) < math.inf:
            reason = "The embedder gives no usable numbers for this face."
            raise NoEmbedding(PhotoFault.NO_USABLE_FACE, reason)
        return embedding

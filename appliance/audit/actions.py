"""What an entry of the audit log can be about. These names are public, so they only grow."""

from enum import StrEnum


class Action(StrEnum):
    """A kind of change. The part before the dot says what was changed."""

    PERSON_ADDED = "person.added"
    PERSON_RENAMED = "person.renamed"
    PERSON_DELETED = "person.deleted"
    PHOTO_ADDED = "photo.added"
    PHOTO_DELETED = "photo.deleted"
    SAMPLE_ADDED = "sample.added"
    SAMPLE_DELETED = "sample.deleted"
    ADAPTIVE_SWITCHED = "adaptive.switched"
    TOKEN_CREATED = "token.created"
    TOKEN_REVOKED = "token.revoked"
    CAMERA_ADDED = "camera.added"
    CAMERA_CHANGED = "camera.changed"
    CAMERA_REMOVED = "camera.removed"
    MODEL_ADDED = "model.added"
    MODEL_REMOVED = "model.removed"
    EMBEDDER_CALIBRATED = "embedder.calibrated"
    EMBEDDER_CHOSEN = "embedder.chosen"
    EMBEDDER_ACTIVATED = "embedder.activated"
    EMBEDDER_ERASED = "embedder.erased"
    OWNER_TRUSTED = "owner.trusted"
    OWNER_REFETCHED = "owner.refetched"
    OWNER_FORGOTTEN = "owner.forgotten"
    BACKUP_MADE = "backup.made"
    BACKUP_RESTORED = "backup.restored"
    EXPORT_MADE = "export.made"
    EXPORT_FETCHED = "export.fetched"

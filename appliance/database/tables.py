"""The tables, for building queries. `migrations.py` defines their columns."""

from peewee import Table

AUDIT = Table("audit")
AUDIT_MARK = Table("audit_mark")
CAMERA = Table("camera")
CAMERA_AUDITED = Table("camera_audited")
CHANGE = Table("person_change")
COPY_ERASURE = Table("copy_erasure")
EMBEDDER = Table("embedder")
FILE = Table("file")
FOLLOWED = Table("fleet_followed")
IDENTITY = Table("identity")
UPTIME = Table("odometer")
OUTBOX = Table("outbox")
OWNER = Table("fleet_owner")
PERSON = Table("person")
PHOTO = Table("photo")
PHOTO_FILE = Table("photo_file")
PHOTO_TEMPLATE = Table("photo_template")
SWITCH = Table("switch")
TOKEN = Table("token")
USAGE = Table("usage")

"""The tables, for building queries. `migrations.py` defines their columns."""

from peewee import Table

CAMERA = Table("camera")
CHANGE = Table("person_change")
FILE = Table("file")
FOLLOWED = Table("fleet_followed")
IDENTITY = Table("identity")
UPTIME = Table("odometer")
OUTBOX = Table("outbox")
OWNER = Table("fleet_owner")
PERSON = Table("person")
PHOTO = Table("photo")
PHOTO_FILE = Table("photo_file")
SWITCH = Table("switch")
TOKEN = Table("token")

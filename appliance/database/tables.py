"""The tables, for building queries. `migrations.py` defines their columns."""

from peewee import Table

CAMERA = Table("camera")
FILE = Table("file")
ODOMETER = Table("odometer")
PERSON = Table("person")
PHOTO = Table("photo")
PHOTO_FILE = Table("photo_file")
SWITCH = Table("switch")
TOKEN = Table("token")

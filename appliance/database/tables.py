"""The tables, for building queries. `migrations.py` defines their columns."""

from peewee import Table

PERSON = Table("person")
PHOTO = Table("photo")
PHOTO_FILE = Table("photo_file")
TOKEN = Table("token")

"""The library's tables, for building queries. `database/migrations.py` defines their columns."""

from peewee import Table

from appliance.database.tables import LIBRARY_IMAGE

COLLECTION = Table("library_collection")
IMAGE = LIBRARY_IMAGE
MEMBER = Table("library_member")
SNAPSHOT = Table("library_snapshot")
STRANGER = Table("library_stranger")
TAG = Table("library_tag")
USAGE = Table("library_usage")

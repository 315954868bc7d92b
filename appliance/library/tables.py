"""The library's tables, for building queries. `database/migrations.py` defines their columns."""

from peewee import Table

COLLECTION = Table("library_collection")
IMAGE = Table("library_image")
MEMBER = Table("library_member")
TAG = Table("library_tag")
USAGE = Table("library_usage")

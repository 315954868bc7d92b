"""The tables of the April API. `appliance/database/migrations.py` defines their columns."""

from peewee import Table

DOCUMENT = Table("april_document")
IMAGE = Table("april_image")
IMAGE_FILE = Table("april_image_file")
JOB = Table("april_job")
PROMO_CODE = Table("april_promo_code")
REDEMPTION = Table("april_redemption")
REMEMBERED = Table("april_remembered")
RESULT = Table("april_result")
SEQUENCE = Table("april_sequence")
TEMPORARY = Table("april_temporary_password")
TRANSFER = Table("april_transfer")
USER = Table("april_user")

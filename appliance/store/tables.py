"""The store's tables, for building queries. `database/migrations.py` defines their columns."""

from peewee import Table

ACCOUNT = Table("store_account")
LEDGER = Table("store_ledger")
LOGIN = Table("store_login")
PRODUCT = Table("store_product")
PURCHASE = Table("store_purchase")
RATING = Table("store_rating")
SEARCH = Table("store_search")

"""Wires the parts of the store together."""

from appliance.access.passwords import Passwords
from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.quotas import Quota
from appliance.database.uptime import UptimeClock
from appliance.settings.schema import StoreSettings
from appliance.store.accounts import Accounts
from appliance.store.logins import Logins
from appliance.store.media import Media
from appliance.store.products import Products
from appliance.store.purchases import Purchases


class StoreService:
    """Holds the store's accounts, logins, products, media and purchases, for the API."""

    def __init__(
        self,
        settings: StoreSettings,
        folder: DataFolder,
        database: Database,
        files: Files,
        erasure: Erasure,
        passwords: Passwords,
        uptime: UptimeClock,
    ) -> None:
        quota = Quota("store", settings.storage_mb, folder, database)
        self.accounts = Accounts(settings, folder, database, passwords)
        self.logins = Logins(database, quota, passwords, uptime)
        self.media = Media(settings, database, files, erasure, uptime)
        self.products = Products(folder, database, self.media, erasure)
        self.purchases = Purchases(folder, database, files, uptime)

"""What a credential allows."""

from enum import Enum


class Role(Enum):
    """What a device token or a trusted network may do.

    A kiosk only verifies, on the cameras that its token names. A viewer watches and verifies on all
    of them, an operator also manages people and the library, and an admin may do everything.
    """

    KIOSK = "kiosk"
    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMIN = "admin"

    @property
    def rank(self) -> int:
        return list(Role).index(self)

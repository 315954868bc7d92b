"""What a credential allows."""

from enum import Enum


class Role(Enum):
    """What a device token or a trusted network may do.

    A viewer watches and verifies, an operator also manages people and the library, and an admin may
    do everything.
    """

    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMIN = "admin"

    @property
    def rank(self) -> int:
        return list(Role).index(self)

"""The mails to users, each as its subject and its text. No user's words are in them."""


def activation(link: str, *, required: bool) -> tuple[str, str]:
    request = (
        "Open this link within a week to activate it:"
        if required
        else "It is active already. This link confirms that:"
    )
    return (
        "Activate your account",
        f"A face-aging account was made for this address.\n{request}\n\n{link}\n\n"
        "If you did not ask for an account, ignore this mail.\n",
    )


def temporary_password(password: str) -> tuple[str, str]:
    return (
        "Your temporary password",
        f"Temporary password: {password}\n\n"
        "Log in with it within an hour, and then choose a new one.\n"
        "If you did not ask for it, ignore this mail: your own password still works.\n",
    )

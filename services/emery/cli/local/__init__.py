"""Work on the user's own repository, with their own interpreter and no stack."""


class Unusable(Exception):
    """The message names what is wrong with the repository, the interpreter or the request."""

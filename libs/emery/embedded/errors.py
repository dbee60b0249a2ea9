class StackError(Exception):
    """The local stack can't start. The message is written for the person who tried."""

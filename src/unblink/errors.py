"""The errors that input can cause."""


class UnblinkError(Exception):
    """Base of every error that input can cause. Its message names the cause and the remedy."""


class UsageError(UnblinkError, ValueError):
    """The call is wrong whatever the recording holds: an unknown method, option, kind or unit."""

"""What only the client raises."""

from hawkcast.errors import HawkcastError, Unavailable


class UnknownItem(HawkcastError, LookupError):
    """No event of the item has been counted, or the item has expired."""


class DeletedItem(HawkcastError, LookupError):
    """The item has been deleted."""


class AccessDenied(HawkcastError):
    """The key is missing, wrong or only for reading, or the service does not answer to this host name."""


class Unreachable(Unavailable):
    """No answer came: the connection failed, broke or timed out."""


class NotCountedYet(HawkcastError):
    """The wait ended first. The events were accepted and will be counted, so do not send them again."""

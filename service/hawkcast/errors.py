"""The errors that a user can put right."""


class HawkcastError(Exception):
    """A failure whose message says all that a user needs. The command line prints it and exits with status 2."""


class InputError(HawkcastError, ValueError):
    """A mistake in an argument, a setting, a file, a data frame or an event.

    `reason` is one of a few fixed words, fit to be a metric label.
    """

    def __init__(self, message: str, reason: str = "invalid_field") -> None:
        super().__init__(message)
        self.reason = reason


class TooLarge(InputError):
    """A request that would be valid if it were split up."""


class InputWarning(UserWarning):
    """Something that was assumed about the input or left out of it, or that makes a result weak."""


class Unavailable(HawkcastError):
    """A server cannot be used right now. Servers retry or answer 503; a command stops with the message."""


def quoted(value: object, max_chars: int = 60) -> str:
    """Someone's input, made safe to show: escaped, on one line and short."""
    text = repr(value)
    return text if len(text) <= max_chars else text[:max_chars] + "…"

"""Real-time popularity forecasts for any horizon. See docs/python.md.

The supported Python API is the names in `__all__`, and `hawkcast.classic`. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# A name's module is loaded when the name is first used, so that `import hawkcast` is quick.
_MODULE_OF = {
    "InputError": "hawkcast.errors",
}
__all__ = ["InputError"]

if TYPE_CHECKING:
    from hawkcast.errors import InputError
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'hawkcast' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)

    def __dir__() -> list[str]:
        return sorted(__all__)

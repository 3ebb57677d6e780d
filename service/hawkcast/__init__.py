"""Real-time popularity forecasts for any horizon. See docs/python.md.

The supported Python API is the names in `__all__`, and `hawkcast.classic`. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# A name's module is loaded when the name is first used, so that `import hawkcast` is quick.
_MODULE_OF = {
    "InputError": "hawkcast.errors",
    "InputWarning": "hawkcast.errors",
    "Model": "hawkcast.library.models",
    "load": "hawkcast.library.models",
    "train": "hawkcast.library.models",
    "Report": "hawkcast.library.reports",
    "evaluate": "hawkcast.library.reports",
    "AsyncClient": "hawkcast.client.clients",
    "Client": "hawkcast.client.clients",
    "AccessDenied": "hawkcast.client.errors",
    "DeletedItem": "hawkcast.client.errors",
    "NotCountedYet": "hawkcast.client.errors",
    "UnknownItem": "hawkcast.client.errors",
    "Unreachable": "hawkcast.client.errors",
    "ItemForecast": "hawkcast.client.results",
    "HawkcastError": "hawkcast.errors",
    "Unavailable": "hawkcast.errors",
    "ItemProblem": "hawkcast.shapes",
}
__all__ = [
    "AccessDenied",
    "AsyncClient",
    "Client",
    "DeletedItem",
    "HawkcastError",
    "InputError",
    "InputWarning",
    "ItemForecast",
    "ItemProblem",
    "Model",
    "NotCountedYet",
    "Report",
    "Unavailable",
    "UnknownItem",
    "Unreachable",
    "evaluate",
    "load",
    "train",
]

if TYPE_CHECKING:
    from hawkcast.client.clients import AsyncClient, Client
    from hawkcast.client.errors import AccessDenied, DeletedItem, NotCountedYet, UnknownItem, Unreachable
    from hawkcast.client.results import ItemForecast
    from hawkcast.errors import HawkcastError, InputError, InputWarning, Unavailable
    from hawkcast.library.models import Model, load, train
    from hawkcast.library.reports import Report, evaluate
    from hawkcast.shapes import ItemProblem
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'hawkcast' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)

    def __dir__() -> list[str]:
        return sorted(__all__)

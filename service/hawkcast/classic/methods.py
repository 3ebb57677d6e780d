"""The one way in: a method's name, a history, and the parameters to hold."""

from collections.abc import Callable, Mapping
from typing import Literal, overload

from hawkcast.classic.branching import BranchingFit
from hawkcast.classic.casper import CasperFit
from hawkcast.classic.exp_hawkes import ExpHawkesFit
from hawkcast.classic.hip import HipFit
from hawkcast.classic.history import Cascade, Series
from hawkcast.classic.marked_hawkes import MarkedHawkesFit
from hawkcast.classic.result import Fit
from hawkcast.classic.rpp import RppFit
from hawkcast.classic.seismic import SeismicFit
from hawkcast.errors import InputError, quoted

Fixed = Mapping[str, float] | None

_MODELS: dict[str, Callable[..., Fit]] = {
    model.method: model
    for model in (MarkedHawkesFit, HipFit, CasperFit, BranchingFit, ExpHawkesFit, SeismicFit, RppFit)
}
_METHOD_OF_OPTION = {"memory": "branching", "background": "branching", "penalty": "hip"}
METHODS: tuple[str, ...] = tuple(_MODELS)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method {quoted(method)}: use one of {', '.join(METHODS)}")


@overload
def fit(method: Literal["hip"], history: Series, fixed: Fixed = None, *, penalty: float | None = None) -> HipFit: ...
@overload
def fit(method: Literal["exp-hawkes"], history: Cascade, fixed: Fixed = None) -> ExpHawkesFit: ...
@overload
def fit(
    method: Literal["branching"],
    history: Cascade,
    fixed: Fixed = None,
    *,
    memory: str | None = None,
    background: str | None = None,
) -> BranchingFit: ...
@overload
def fit(
    method: str,
    history: Cascade | Series,
    fixed: Fixed = None,
    *,
    memory: str | None = None,
    background: str | None = None,
    penalty: float | None = None,
) -> Fit: ...
def fit(
    method: str,
    history: Cascade | Series,
    fixed: Fixed = None,
    *,
    memory: str | None = None,
    background: str | None = None,
    penalty: float | None = None,
) -> Fit:
    """Fit one of `METHODS` to an item's history: a `Series` for "hip", and a `Cascade` for the others.

    `fixed` holds parameters at given values. For "branching", `memory` is "exponential" (the default) or "power-law",
    and `background` is "constant" (the default) or "decaying". For "hip", `penalty` is the weight of the regulariser
    as a share of the loss without it; by default it is tuned. The same input always gives the same fit.
    Raises ValueError on bad input.
    """
    check_method(method)
    needed = Series if method == "hip" else Cascade
    if not isinstance(history, needed):
        raise InputError(f"{method} is fitted to a {needed.__name__}, not a {type(history).__name__}")
    given = {"memory": memory, "background": background, "penalty": penalty}
    options = {name: value for name, value in given.items() if value is not None}
    for name in options:
        if _METHOD_OF_OPTION[name] != method:
            raise InputError(f"{name} is an option of {_METHOD_OF_OPTION[name]}, not of {method}")
    return _MODELS[method](history, fixed or {}, **options)

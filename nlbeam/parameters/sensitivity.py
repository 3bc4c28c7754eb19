"""Derivatives of an output by the parameters."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nlbeam.analysis.builder import Build, arrangement, check_build, loading_of
from nlbeam.errors import ModelError, NlbeamError, NoDerivativeError, UnstableWarning, warn
from nlbeam.mechanics.prepare import prepare_for_buckling, prepare_network
from nlbeam.models.catalogue import SECOND_ORDER, model_named
from nlbeam.models.model import Model
from nlbeam.network.build import stacked
from nlbeam.network.loading import Loading
from nlbeam.network.network import Network
from nlbeam.network.sharing import sharing_functions
from nlbeam.parameters.differences import Slope, agreed_slope, one_sided_slope
from nlbeam.parameters.responses import CriticalResponse, Response, StateResponse
from nlbeam.results.outputs import Critical, Output, check_output
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import flag, number
from nlbeam.user_code import call_user, plain

# Where any change of a parameter changes the layout, the slope is taken this far to the side, beside its size.
ASIDE = 1e-9


@analysis_scope()
@sharing_functions()
def sensitivity(
    build: Build,
    parameters: Mapping[str, float],
    output: Output,
    model: str | Model,
    *,
    load_factor: float = 1,
    stable: bool = False,
) -> dict[str, float]:
    """The derivative of `output` by each of the `parameters` of `build`, good to seven digits.

    Where the output has no derivative, as at a fold or a repeated root, this raises NoDerivativeError. Where `build`
    works on one side only, the derivative is one-sided.

    Parameters
    ----------
    build : function
        Takes the parameters by keyword, and returns the structure.
    parameters : dict
        The values at which to differentiate.
    output : Probe, Critical, Frequency or function
    model : str or model
        As for `solve`.
    load_factor, stable
        As for `solve`.

    Returns
    -------
    dict
        The derivative by each parameter.

    Examples
    --------
    >>> import nlbeam as nb
    >>> def cantilever(L):
    ...     return nb.Beam(L, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force("end", fy=-1)])
    >>> round(nb.sensitivity(cantilever, {"L": 2}, nb.Probe("uy", "end"), "linear")["L"], 6)
    -4.0
    """
    if not isinstance(parameters, Mapping) or not parameters or not all(isinstance(key, str) for key in parameters):
        raise ModelError(f"parameters is {parameters!r:.60}. Give a dict from names to values, such as {{'EI': 2.0}}.")
    check_build(build, parameters)
    # A whole number stays one, since build may need it. It then has no derivative by that one, and the message says so.
    values = {name: plain(value, f"The parameter {name!r}") for name, value in parameters.items()}
    for name, value in values.items():
        number(value, f"The parameter {name!r}")
    model = model_named(model)
    output = check_output(output, "output")
    study = _Study(
        build,
        SECOND_ORDER if isinstance(output, Critical) else model,
        output,
        number(load_factor, "load_factor"),
        flag(stable, "stable"),
    )
    centre = _Neighbourhood(study, values)
    if unstable := centre.response.unstable:
        warn(UnstableWarning(f"These are the derivatives of a state that is unstable in {unstable} direction(s)."))
    return {name: _derivative(centre, name) for name in values}


class _Study(NamedTuple):
    build: Build
    model: Model
    output: Output
    load_factor: float
    stable: bool

    def loading(self, values: dict[str, float]) -> Loading:
        structure = call_user(self.build, **values)
        return loading_of(structure, self.model, unloaded=isinstance(self.output, Critical))

    def network(self, loading: Loading, units: tuple[float, float] | None = None) -> Network:
        network = stacked([loading], fixed_units=units).pick(0)
        if isinstance(self.output, Critical):
            return prepare_for_buckling(network)
        return prepare_network(network, self.model, may_buckle=self.stable)


class _Neighbourhood:
    """The output near one set of values."""

    def __init__(self, study: _Study, values: dict[str, float]) -> None:
        self.study = study
        self.values = values
        loading = study.loading(values)
        network = study.network(loading)
        self.arrangement = arrangement(loading)
        self.locks = network.lock_forces.shape
        self.units = float(network.unit_length), float(network.unit_force)
        self.response: Response = (
            CriticalResponse(network, study.output.mode)
            if isinstance(study.output, Critical)
            else StateResponse(network, study.model, study.load_factor, study.output, study.stable)
        )
        self.refusal: Any = None

    def _moved(self, name: str, change: float) -> float:
        study = self.study
        try:
            loading = study.loading(self.values | {name: self.values[name] + change})
            if arrangement(loading) != self.arrangement:
                return np.nan
            network = study.network(loading, self.units)
            return self.response(network) if network.lock_forces.shape == self.locks else np.nan
        except Exception as error:  # this side of the parameter may not exist
            self.refusal = error
            return np.nan

    def slope(self, name: str, scale: float) -> Slope | None:
        function = cache(lambda change: self._moved(name, change))
        # Closer than this, the layout stays only because places within round-off are the same place.
        if np.isnan(function(ASIDE * scale)):
            return None
        return one_sided_slope(function, scale, self.response.size)


def _side(centre: _Neighbourhood, name: str, scale: float) -> Slope | None:
    if (slope := centre.slope(name, scale)) is not None:
        return slope
    try:
        aside = _Neighbourhood(centre.study, centre.values | {name: centre.values[name] + ASIDE * scale})
    except Exception:
        return None
    slope = aside.slope(name, scale)
    if slope and abs(aside.response.size - centre.response.size) > 1e-5 * centre.response.size + abs(
        10 * slope.value * ASIDE * scale
    ):
        raise NoDerivativeError(
            f"There is no derivative by {name!r} at {centre.values[name]:g}: the output jumps there."
        )
    return slope


def _derivative(centre: _Neighbourhood, name: str) -> float:
    value = centre.values[name]
    scale = abs(value) or 1.0
    sides = [slope for sense in (-1, 1) if (slope := _side(centre, name, sense * scale)) is not None]
    if not sides:
        kind = NoDerivativeError if isinstance(centre.refusal, NlbeamError | None) else ModelError
        raise kind(
            f"There is no derivative by {name!r}: on neither side of {value:g} can it be taken. {centre.refusal or ''}"
        )
    return agreed_slope(sides, name, value, centre.response.size)

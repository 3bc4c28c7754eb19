"""The `until` and the other options of a path, as users give them."""

from dataclasses import replace
from functools import partial
from typing import Any

from nlbeam import limits
from nlbeam.analysis.presenter import Presenter
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.errors import ModelError, suggestion
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import FIELDS
from nlbeam.structure.checks import flag, number, tolerance, whole

EVENTS = {"fold": {"fold"}, "bifurcation": {"bifurcation"}, "flutter": {"flutter"}}
EVENTS["event"] = set(EVENTS)
EVENTS["jump"] = {"jump"}


def parse_until(until: Any, presenter: Presenter, *, jumps: bool = False) -> Until:
    conditions = until if isinstance(until, tuple | list) and not _is_pair(until) else [until]
    if not conditions:
        raise ModelError("until is empty. Give at least one condition.")
    targets = []
    events = set()
    for condition in conditions:
        if isinstance(condition, str):
            if condition in FIELDS:
                raise ModelError(f"until has {condition!r} with no place. Give (Probe({condition!r}, at), value).")
            if condition not in EVENTS:
                raise ModelError(f"until is {condition!r:.60}, which is no event. {suggestion(condition, EVENTS)}")
            if condition == "jump" and not jumps:
                raise ModelError("until is 'jump', which only a path with stable=True and jump=True makes. Use 'fold'.")
            events |= EVENTS[condition]
        elif _is_pair(condition):
            quantity = condition[0]
            value = number(condition[1], "The value in until")
            presenter.check_target(quantity, value)
            targets.append(Target(value, partial(presenter.read_toward, quantity, value), quantity))
        elif callable(condition) or isinstance(condition, tuple | list):
            raise ModelError(
                f"until is {until!r:.80}. Give a load factor, a pair such as (Probe('uy', 0.5), -0.1), "
                "'fold', 'bifurcation', 'flutter', 'event', 'jump', or a list of these."
            )
        else:
            targets.append(Target(number(condition, "until")))
    return Until(tuple(targets), frozenset(events))


def _is_pair(condition: Any) -> bool:
    return isinstance(condition, tuple | list) and len(condition) == 2 and callable(condition[0])


def loading_options(tol: Any, stable: Any = False, jump: Any = False) -> Options:
    options = Options(tolerance(tol), stable=flag(stable, "stable"), jump=flag(jump, "jump"))
    if jump and not stable:
        raise ModelError("jump=True goes from one stable state to another, so it needs stable=True. Give both.")
    return options


def checked_options(
    min_points: Any, max_points: Any, tol: Any, step: Any = 1.0, stable: Any = False, jump: Any = False
) -> Options:
    most = whole(max_points, "max_points", 2, limits.PATH_POINTS)
    if not 1e-3 <= number(step, "step") <= 1:
        raise ModelError(f"step is {step:g}. Give a value from 0.001 to 1: it shortens the steps by that factor.")
    fewest = min(whole(min_points, "min_points", 1, limits.PATH_POINTS), most)
    options = loading_options(tol, stable, jump)
    return replace(options, min_points=fewest, max_points=most, caution=1 / step, flutter=True)


def asks_for_flutter(until: Until) -> bool:
    """By name, and not as one event among all."""
    return "flutter" in until.events and not until.events >= EVENTS["event"]


def watched_probe(until: Until) -> Probe | None:
    """The first that ends the path, which its tables and plots then show."""
    return next((target.quantity for target in until.targets if isinstance(target.quantity, Probe)), None)


def describe(target: Target, parameter: str) -> str:
    name = parameter if target.read is None else getattr(target.quantity, "__name__", str(target.quantity))
    return f"{'the function' if name == '<lambda>' else name} = {target.value:.9g}"


def describe_all(until: Until, parameter: str) -> str:
    events = [f"a {kind}" for kind in sorted(until.events - {"flutter"})] + ["flutter"] * asks_for_flutter(until)
    return " or ".join([*(describe(target, parameter) for target in until.targets), *events])

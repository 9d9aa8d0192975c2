"""Answer a misspelt keyword with the nearest one that exists."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar, cast

Called = TypeVar("Called", bound=Callable[..., Any])

_OTHER_WORDS = {"seed": "rng", "rng": "seed", "random_state": "rng"}
_ELSEWHERE = {
    word: ("options", f"GlobalOptions({word}=...)") for word in ("gap", "max_nodes", "max_seconds")
} | {
    "starts": ("options", "FastOptions(starts=...)"),
    "snr_db": ("power_dbm", "snr_db, with noise_dbm=0 and channels without path loss"),
    "per_antenna": ("power_groups", "range(n_antennas)"),
}

# The words of a guessed keyword, and the expression that they point to. The first match counts.
_MEASURES = (
    ("secrecy", "m.rate(0) - m.log2(1 + m.sinr(h_eve, 0, noise_dbm))"),
    ("efficiency ee", "m.sum_rate() / (m.power() + circuit_mw)"),
    ("correlation", "m.cross_correlation(vectors)"),
    ("information mi", "m.information(target)"),
    ("echo scnr", "m.echo_sinr(target, clutter)"),
    ("gain leakage interference sidelobe harvested", "m.gain(vectors)"),
    ("sinr snr eavesdropper eve", "m.sinr(h, stream, noise_dbm)"),
    ("crb crlb", "m.crb(targets)"),
    ("mismatch", "m.mismatch(radar)"),
    ("sum", "m.sum_rate()"),
    ("rate", "m.rate(message)"),
    ("power", "m.power(antennas, streams)"),
)


def unknown_keywords(function_name: str, given: Iterable[str], known: Collection[str]) -> None:
    """Raise a TypeError if any of `given` is not `known`."""
    for keyword in given:
        if keyword not in known:
            nearest = _nearest(str(keyword).lower(), known)
            hint = f"Did you mean {nearest!r}?" if nearest else f"It takes {', '.join(known)}."
            place, value = _ELSEWHERE.get(keyword, ("", ""))
            hint = f"Did you mean {place}={value}?" if place in known else hint
            if "subject_to" in known and (limit := _as_limit(str(keyword).lower(), known)):
                hint = f"Write it as a limit, with m = toolbox.measures: subject_to=[{limit}]."
            raise TypeError(f"{function_name}() got an unexpected keyword argument {keyword!r}. {hint}")


def suggests_keywords(function: Called) -> Called:
    """Decorate a function or a dataclass, so that a wrong keyword goes to `unknown_keywords`."""
    target = cast(Any, function).__init__ if isinstance(function, type) else function
    parameters = inspect.signature(function).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        raise TypeError(f"{function.__name__} takes any keyword; call unknown_keywords inside it.")
    name, known = function.__name__, frozenset(parameters)

    @functools.wraps(target)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        if not known.issuperset(keywords):
            unknown_keywords(name, keywords, parameters)
        return target(*arguments, **keywords)

    cast(Any, checked).__kwdefaults__ = target.__kwdefaults__
    if isinstance(function, type):
        cast(Any, function).__init__ = checked
        return function
    return cast(Called, checked)


def _as_limit(keyword: str, known: Collection[str]) -> str:
    """The limit that a guess such as max_target_gain_dbm stands for; empty if it looks like a mere slip."""
    side, *words = keyword.split("_")
    same_side = [name for name in known if name.startswith(f"{side}_")]
    is_slip = any(set(words) <= set(name.split("_")) for name in same_side)
    if side not in ("min", "max") or is_slip or difflib.get_close_matches(keyword, same_side, 1, 0.85):
        return ""
    measure = next((text for names, text in _MEASURES if set(names.split()) & set(words)), "")
    level = "10 ** (level / 10)" if {"db", "dbm"} & set(words) else "level"
    is_the_budget = side == "max" and words[0] == "power" and len(words) <= 2
    return f"{measure} {'>=' if side == 'min' else '<='} {level}" if measure and not is_the_budget else ""


def _nearest(keyword: str, known: Collection[str]) -> str | None:
    if _OTHER_WORDS.get(keyword) in known:
        return _OTHER_WORDS[keyword]
    # A name without its unit, or with only some of its words, is far by spelling but plain in meaning.
    longer = [name for name in known if set(keyword.split("_")) <= set(name.split("_"))]
    return next(iter(difflib.get_close_matches(keyword, longer or known, 1, 0 if longer else 0.6)), None)

"""Check the values of arguments, raising an `OptionError` that says what is allowed."""

import math
from collections.abc import Collection
from enum import Enum
from numbers import Integral, Real
from typing import TypeVar

from .errors import OptionError

Choice = TypeVar("Choice", bound=Enum)


def number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    finite: bool = False,
) -> float:
    """Return ``value`` as a float, checking that it is from ``low`` to ``high``.

    With ``above``, it may not equal ``low``. With ``finite``, it may not be infinite.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        in_range = (result > low if above else result >= low) and result <= high
        if in_range and not (finite and math.isinf(result)):
            return result
    limits = [f"{'above' if above else 'of at least'} {low:g}"] if low > -math.inf else []
    limits += [f"at most {high:g}"] if high < math.inf else []
    kind = "a finite number" if finite else "a number"
    raise OptionError(f"{name} must be {kind} {' and '.join(limits)}".strip() + f", not {value!r}.")


def count(name: str, value: object, low: int = 1, high: int | None = None) -> int:
    """Return ``value`` as an int, checking that it is a whole number from ``low`` to ``high``."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if is_whole and low <= int(value) <= (math.inf if high is None else high):  # type: ignore[call-overload]
        return int(value)  # type: ignore[call-overload]
    limits = f"from {low} to {high}" if high is not None else f"of at least {low}"
    raise OptionError(f"{name} must be a whole number {limits}, not {value!r}.")


def flag(name: str, value: object) -> bool:
    """Give ``value`` as a bool. Text such as ``"false"`` is refused, as it would be true."""
    # NumPy's bool is known by name, as the command's help must not wait for NumPy to load.
    if (isinstance(value, Integral) or type(value).__name__ == "bool") and value in (0, 1):
        return bool(value)
    raise OptionError(f"{name} must be True or False, not {value!r}.")


def choice(name: str, value: object, allowed: Collection[str | None]) -> None:
    """Refuse a value that is not one of ``allowed``."""
    if not isinstance(value, str | None) or value not in allowed:
        raise OptionError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")


def member(name: str, value: object, choices: type[Choice]) -> Choice:
    """Return the member of an enum that a user has named by its value."""
    choice(name, value, [each.value for each in choices])
    return choices(value)

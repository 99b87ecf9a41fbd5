"""Match field names against the TOML files in this folder, each of which explains its layout."""

import re
import tomllib
from enum import Enum
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, TypeVar

from cf_units import Unit, suppress_errors

from ...support.classification import Kind, Level, Quantity, Surface

_ANGLE = re.compile(r"(arc_?|angular_)?(degs?|degrees?|rad|radians?)([ _.].*|t)?|[°º] ?[nt]?")
_BRACKETED_POWER = re.compile(r"(?:\*\*)?\((-?\d)\)")  # WRF writes "kg(-1)".
_NOT_AN_ANGLE = re.compile(r"-\d|/|\bper\b|\b(c|k|celsius|kelvin)\b")


@cache
def table(name: str) -> dict[str, Any]:
    """Return the parsed content of ``<name>.toml``."""
    return tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))


@cache
def listed(text: str) -> tuple[str, ...]:
    """Split a comma-separated list from one of the files into its phrases."""
    return tuple(" ".join(item.split()) for item in text.split(",") if item.strip())


@lru_cache(maxsize=4096)
def words_in(name: str) -> str:
    """Normalise a name to lower-case words separated by spaces, with synonyms replaced."""
    text = f" {' '.join(re.findall('[a-z0-9]+', name[:400].lower()))} "
    text = re.sub(r"( \d+| arc) min ", r"\1 minute ", text)  # It is no minimum.
    for word, phrases in table("word_rules")["synonyms"].items():
        for phrase in listed(phrases):
            text = text.replace(f" {phrase} ", f" {word} ").replace(f" {phrase}s ", f" {word} ")
    return text.strip()


def has_any(words: str, phrases: str) -> bool:
    """Say whether ``words`` has any of the comma-separated ``phrases``, or its plural in "s"."""
    padded = f" {words} "
    return any(f" {each} " in padded or f" {each}s " in padded for each in listed(phrases))


@lru_cache(maxsize=1024)
def units_fit(spelling: str, wanted: str) -> bool:
    """Say whether units, as a file spells them, measure the same quantity as ``wanted``.

    ``wanted`` may also be ``"angle"``, or ``"unknown"`` for units that are absent or unreadable.
    ``"1"`` matches only units equal to 1, and so not percent.
    """
    units = _parse_units(spelling)
    if isinstance(units, str) or wanted in ("angle", "unknown"):
        return isinstance(units, str) and units == wanted
    other = _parse_units(wanted)
    if wanted == "1" or isinstance(other, str):
        return not isinstance(other, str) and units == other
    return measure_the_same(units, other)


def _parse_units(spelling: str) -> Any:
    """Parse units into a `Unit`, or else return the word "angle" or "unknown"."""
    lower = spelling.lower().strip()
    if _ANGLE.fullmatch(lower) and not _NOT_AN_ANGLE.search(lower.replace("_", " ")):
        return "angle"
    try:
        with suppress_errors():
            units = Unit(
                "m" if lower == "gpm" else _BRACKETED_POWER.sub(r"\1", spelling).replace("**", "")
            )
    except ValueError:
        return "unknown"
    return "unknown" if units.is_unknown() or units.is_no_unit() else units


class RangeType(Enum):
    """What a field's name says of its values: a share from 0 to 1, never negative, or signed."""

    SHARE = "share"
    POSITIVE = "positive"
    SIGNED = "signed"


class ProfileRule(Enum):
    """Why a temperature or a humidity does not follow the standard atmosphere."""

    NONE = "none"
    RELATIVE = "relative"


class DryBulb(Enum):
    """Whether a temperature is the dry-bulb temperature of the air."""

    YES = "yes"
    NO = "no"


class Familiar(Enum):
    """A field that needs no special treatment, and is not reported as unidentified."""

    SCALAR = "scalar"


QUESTIONS: dict[type[Enum], str] = {
    Surface: "surface",
    Quantity: "quantity",
    Kind: "kind",
    Level: "level",
    RangeType: "limits",
    ProfileRule: "profile",
    DryBulb: "dry_bulb",
    Familiar: "known",
}
"""The heading in ``word_rules.toml`` of the rules that give each type of answer."""

Choice = TypeVar("Choice", bound=Enum)


def answer(
    question: type[Choice],
    name: str,
    units: str,
    surface: Surface | None = None,
    quantity: Quantity | None = None,
) -> Choice | None:
    """Return the answer of the first rule for ``question`` that fits a name, or None.

    ``surface`` and ``quantity`` are what is already known of the field, which some rules depend on.
    """
    word = _first_answer(QUESTIONS[question], name, units, surface, quantity)
    return question(word) if word else None


def has_rule(question: type[Enum], name: str, units: str, surface: Surface | None = None) -> bool:
    """Say whether a rule fits a name, even one that only says that the answer is unknown."""
    return _first_answer(QUESTIONS[question], name, units, surface, None) is not None


@lru_cache(maxsize=8192)
def _first_answer(
    heading: str, name: str, units: str, surface: Surface | None, quantity: Quantity | None
) -> str | None:
    words = words_in(name)
    for rule in table("word_rules")[heading]:
        if (
            (has_any(words, rule.get("any", "")) or words in listed(rule.get("whole", "")))
            and not has_any(words, rule.get("unless", ""))
            and _is_allowed(surface, Surface, rule.get("surface"))
            and _is_allowed(quantity, Quantity, rule.get("quantity"))
            and ("units" not in rule or any(units_fit(units, each) for each in rule["units"]))
        ):
            return rule["answer"]
    return None


def _is_allowed(known: Enum | None, choices: type[Enum], words: list[str] | None) -> bool:
    return words is None or known in [choices(word) if word else None for word in words]


def meaning_of(short_name: str, model: str | None) -> str | None:
    """Expand a short name such as ``t2m``, trying ``model``'s own names before the general ones."""
    meanings = _meanings()
    return meanings.get((model, short_name.lower())) or meanings.get((None, short_name.lower()))


@cache
def _meanings() -> dict[tuple[str | None, str], str]:
    return {
        (owner, short): name
        for model, own in table("model_short_names").items()
        for owner, names in ((None, own.get("names", {})), (model, own.get("own_names", {})))
        for name, shorts in names.items()
        for short in shorts.split()
    }


def measure_the_same(units: Any, other: Any) -> bool:
    """Say whether two `Unit` objects are of one physical quantity, and so differ only in scale."""
    try:
        with suppress_errors():
            # UDUNITS calls a unit convertible to its reciprocal, so the ratio is checked too.
            return bool(units.is_convertible(other) and (units / other).is_dimensionless())
    except ValueError:  # A logarithmic unit, such as dBZ, has no ratio.
        return bool(units == other)

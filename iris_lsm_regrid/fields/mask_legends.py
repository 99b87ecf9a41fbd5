"""Read a mask's legend from free text, such as "1 = land, 0 = sea" or "ocean points are 1"."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from ..support.classification import Surface

SEA_WORDS = {"sea", "ocean", "water", "lake", "lakes", "river", "seaice"}
_LAND_WORDS = {"land", "glacier", "sheet", "shelf", "island", "continent"}
_NUMBERS = {"zero": 0, "false": 0, "one": 1, "true": 1}

_SURFACE = (
    r"(?:(?:not|non|no)[ -]?)?(?:land|sea|ocean|water|lake|river|island|continent|glacier"
    r"|ice[ -](?:shelf|sheet)|wet|dry)s?"
)
_TOKEN = re.compile(
    rf"(?<![a-z])(?P<surface>{_SURFACE})(?![a-z])"
    r"|(?<![\w.])(?P<code>(?:(?<![\w)] )(?<![\w)])-)?(?:100|\d)(?:\.0*)?|zero(?:e?s)?|ones|true|"
    r"false"
    r"|one(?= (?:for|over|on|if|where|at|in)\b| ?[=:,;.)]|$))"
    r"(?!\w|\.\d|[ -]?(?:km|m|deg|degrees?|arc\w*|x|d)\b)"
)
# Phrases such as "land-sea mask" and "from 0 to 1" look like parts of a legend, but are not.
# They are replaced by "~" before the text is read.
_IRRELEVANT = re.compile(
    rf"(?:{_SURFACE}[ /-]*(?:and |or )?)+(?:binary |area )*(?:mask|fraction|flag|cover|model|"
    rf"grid)\w*"
    r"|sea[ -](?:level|surface|floor)|sea[ -]?ice (?:concentration|fraction)"
    r"|(?:between|from|range:?) 0 ?(?:and|to|-) ?1(?:00)?\b(?! ?[=(])|\b0 ?(?:-|"
    r"to) ?1(?:00)?\b(?! ?=)"
    r"|(?:version|level|v) ?\d+"
)
_CLAUSE_BREAK = re.compile(r"[,;/\n]|\. |\b(?:and|or|else|otherwise|but|while|elsewhere)\b|^\)")
_OTHERWISE = re.compile(r"\b(?:else|otherwise|elsewhere|other|others|rest)\b")


class UnreadableLegend(Exception):
    """A text mentions land, sea and numeric codes, but it is unclear which code is which."""


class _Token(NamedTuple):
    meaning: int | Surface  # A numeric code, or the surface that a code stands for.
    separator: str  # The text between the previous token and this one.

    @property
    def is_categorical(self) -> bool:
        return isinstance(self.meaning, int)


def words_of(text: str) -> set[str]:
    """Give the lower-case words of a name or a sentence."""
    return set(re.findall(r"[a-z]+", text.lower()))


def surface_of(meaning: str) -> Surface | None:
    """Say whether a phrase such as ``open_sea`` or ``not land`` is land, sea or neither."""
    words = words_of(meaning)
    if words & {"not", "non", "no"}:
        rest = words - {"not", "non", "no"}
        if rest == {"land"}:
            return Surface.SEA
        return Surface.LAND if rest in ({"sea"}, {"ocean"}, {"water"}) else None
    if "shelf" in words and "ice" not in words:
        words.remove("shelf")  # Only an ice shelf counts as land.
    is_land, is_sea = bool(words & _LAND_WORDS), bool(words & SEA_WORDS)
    if is_land == is_sea:
        return None
    return Surface.LAND if is_land else Surface.SEA


@lru_cache(maxsize=256)
def read_legend(text: str) -> dict[int, Surface]:
    """Return the legend in a text: the surface of each code. It is empty if there is none.

    Raises `UnreadableLegend` if the text has codes and both surfaces, but they cannot be paired.
    """
    text = _IRRELEVANT.sub(" ~ ", text.lower().replace("_", " ")[:2000])
    tokens = _tokens(text)
    codes = [token.meaning for token in tokens if token.is_categorical]
    surfaces = [token.meaning for token in tokens if not token.is_categorical]
    if not (codes and surfaces):
        return {}
    pairs = _pair_respectively(tokens, text) or _pair_adjacent(tokens, text)
    legend = dict(pairs)
    if (
        pairs
        and len(legend) == len(set(pairs))
        and (len(legend) == 1 or len(set(legend.values())) == 2)
    ):
        return legend
    if len(set(surfaces)) == 2:
        raise UnreadableLegend
    return {}


def _tokens(text: str) -> list[_Token]:
    """Find the codes and surfaces in a text, in order. "Sea or lake" counts as one surface."""
    tokens: list[_Token] = []
    end = 0
    for found in _TOKEN.finditer(text):
        separator, end = text[end : found.start()], found.end()
        meaning: int | Surface | None
        if code := found["code"]:
            word = re.sub("e?s$", "", code) if code.startswith("zero") else code.removesuffix("s")
            meaning = _NUMBERS[word] if word in _NUMBERS else int(float(code))
        else:
            phrase = re.sub(r"^(not|non|no)-?", r"\1 ", found["surface"].removesuffix("s"))
            meaning = surface_of(phrase.replace("wet", "sea").replace("dry", "land"))
        repeats = not code and tokens and tokens[-1].meaning == meaning and "(" not in separator
        if meaning is not None and not (repeats and len(separator) < 12 and ":" not in separator):
            tokens.append(_Token(meaning, separator))
    return tokens


def _pair_respectively(tokens: list[_Token], text: str) -> list[tuple[Any, Any]]:
    """Pair codes and surfaces listed apart, as in "0/1 = sea/land" or with "respectively"."""
    kinds = [token.is_categorical for token in tokens]
    if kinds not in ([True, True, False, False], [False, False, True, True]):
        return []
    if not (
        "respectively" in text or tokens[1].separator.strip() == tokens[3].separator.strip() == "/"
    ):
        return []
    halves = [token.meaning for token in tokens[:2]], [token.meaning for token in tokens[2:]]
    return list(zip(*(halves if kinds[0] else halves[::-1]), strict=True))


def _pair_adjacent(tokens: list[_Token], text: str) -> list[tuple[Any, Any]]:
    """Pair each code with the surface next to it, as in "1 = land, 0 = sea".

    The result is empty if a code is left over, though one is allowed with a word like "otherwise".
    """
    chains: list[list[_Token]] = []
    for before, token in zip([None, *tokens], tokens, strict=False):
        is_near = len(words_of(token.separator)) <= 7 and "~" not in token.separator
        if (
            before
            and before.is_categorical != token.is_categorical
            and is_near
            and not _CLAUSE_BREAK.search(token.separator)
        ):
            chains[-1].append(token)
        else:
            chains.append([token])
    pairs, spare_codes = [], 0
    for linked in chains:
        if len(linked) % 2:  # One token has no partner. Drop the end that is more loosely joined.
            first, last = (_link_strength(linked[end].separator) for end in (1 % len(linked), -1))
            if len(linked) > 1 and first == last:
                return []
            spare_codes += linked.pop(0 if first < last else -1).is_categorical
        for one, other in zip(linked[::2], linked[1::2], strict=True):
            pairs.append(
                (one.meaning, other.meaning) if one.is_categorical else (other.meaning, one.meaning)
            )
    return pairs if spare_codes <= bool(_OTHERWISE.search(text)) else []


def _link_strength(separator: str) -> int:
    """Rank how firmly the text between a code and a surface joins them, from 0 to 3."""
    if "=" in separator:
        return 3
    if "(" in separator:
        return 0
    if words_of(separator):
        return 2
    return 1 if separator.strip() else 0

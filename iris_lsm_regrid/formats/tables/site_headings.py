"""Work out from a site list's headings what each column holds, and in what units."""

import re
import unicodedata
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

# A heading that is exactly one of these is preferred to one that only has a word from below.
_USUAL_HEADINGS = {
    "latitude": "latitude lat lat_deg latitude_deg lat_dd decimallatitude "
    "station_latitude site_latitude",
    "longitude": "longitude lon long lng lon_deg longitude_deg lon_dd decimallongitude "
    "station_longitude site_longitude",
    "altitude": "altitude alt elevation elev station_altitude station_elevation surface_altitude",
    "land": "land is_land land_binary_mask land_mask lsm",
    "name": "name station_name site_name station site",
    "id": "id station_id site_id wmo_id",
}
_ROLE_WORDS = {
    "latitude": "latitude lat latitud latitudine breite geobreite breitengrad breedtegraad "
    "breddegrad breiddegrad bredde leveysaste szerokosc sirka enlem широта 纬度 緯度",
    "longitude": "longitude lon long lng longitud longitudine laenge lange geolaenge geolange "
    "laengengrad langengrad lengtegraad lengdegrad længdegrad lengde pituusaste długosc delka "
    "boylam долгота 经度 経度",
    "altitude": "altitude alt elevation elev elv height hght hgt hoehe hohe stationshoehe "
    "stationshohe seehohe altitud altitudine altura elevacion quota hoogte høyde hojd højde "
    "korkeus wysokosc vyska rakım высота masl mamsl moh",
    "easting": "easting eastings x rechtswert",
    "northing": "northing northings y hochwert",
    "name": "stationsname nom nombre naam navn",
    "id": "stations_id src_id",
}
# Words that do not change what a heading means, as in "station latitude in decimal degrees".
_QUALIFIERS = (
    "station stn site location loc geo geogr geog geographic geographische geografische decimal "
    "dec dd deg degree degrees grad wgs wgs84 84 in coord coordinate coordinates de la of ground "
    "terrain os osgb bng utm"
)
_NEUTRAL = set(_QUALIFIERS.split())
_SEA_LEVEL = re.compile(r"\b(a ?m? ?s ?l|msl|above (mean )?sea level|(u|uber|ueber) (nn|nhn|m))\b")
_SIGN = r"[+-]|\b(?:positive|negative|pos|neg|plus|minus)\b"
_SIDE = r"\b(?:[nsew]|(?:north|south|east|west)(?:wards?|ern)?)\b"
_NOT_SIGNS = re.compile(
    r"\+/?-(?= ?\d)|(?<=\d) ?- ?\d+"  # Ranges, such as "+/-180" and "0-360".
    r"|[+-]\d+\b(?![ °]*[nsew]\b(?![/-]))|\d+"  # Numbers. "+180 W" keeps its sign.
    r"|(?<=[a-z]{2})(-| - )(?=[a-z]{2})|(?<=[a-z])-(?=pos|neg)"  # Hyphens, and dashes.
)
_EAST_OR_NORTH_NEGATIVE = re.compile(
    r"[,;(\[] ?(negative (for |= )?(e|east|n|north)|(e|east|n|north)( is |[ -])negative)\W*$"
)
_METRES = dict.fromkeys(("m", "metre", "metres", "meter", "meters", "masl", "mamsl"), 1.0)
_METRES |= {"ft": 0.3048, "feet": 0.3048, "km": 1e3}
_HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "nord": 1, "s": -1, "south": -1, "sud": -1, "sur": -1},
    "longitude": {"e": 1, "east": 1, "est": 1, "ost": 1, "w": -1, "west": -1, "ouest": -1}
    | {"oeste": -1},
}


class Heading(NamedTuple):
    """What a column's heading says that it holds.

    Attributes
    ----------
    role
        Such as ``"latitude"``, or None for a column that is only kept as an extra coordinate.
    is_usual
        Whether the heading is exactly one of the role's usual names.
    scale
        The factor from its numbers to degrees north, degrees east or metres, or None if its
        units or signs are not recognised.
    note
        The part of the heading that is in brackets.
    is_length
        Whether it names a unit of length.
    is_signed
        Whether it says that west or south is positive, so that a negative value is east or north.
    """

    role: str | None = None
    is_usual: bool = False
    scale: float | None = 1.0
    note: str = ""
    is_length: bool = False
    is_signed: bool = False


@lru_cache(maxsize=4096)
def heading_of(text: str) -> Heading:
    """Read a heading such as ``Longitude (°W)``, ``geoBreite`` or ``Elevation (m a.s.l.)``."""
    text = re.sub(r"(?<=[dD]eg)(?=[NSEW]\b)", " ", text[:200].replace("º", "°"))
    decomposed = unicodedata.normalize("NFKD", text.lower())
    plain = "".join(each for each in decomposed if not unicodedata.combining(each))
    name, note = [*re.split(r"[(\[]", plain, maxsplit=1), ""][:2]
    words, note_words = (_SEA_LEVEL.sub(" ", _words_only(each)).split() for each in (name, note))
    bare = "_".join(words[:-1] if len(words) > 1 and words[-1] in ("m", "ft") else words)
    role = next((role for role, names in _USUAL_HEADINGS.items() if bare in names.split()), None)
    is_usual = role is not None and "_".join(words) == "_".join(_words_only(name).split())
    role = role or next((role for role in _ROLE_WORDS if _names_role(words, role)), None)
    is_reversed = role in _HEMISPHERES and _has_west_or_south_positive(plain)
    scale = -1.0 if is_reversed else _scale(role, words, note_words)
    if role in _HEMISPHERES and not is_reversed and _has_unclear_signs(plain, scale):
        scale = None
    is_length = not _METRES.keys().isdisjoint(words + note_words)
    return Heading(role, is_usual, scale, note.strip(" )]"), is_length, is_reversed)


def _has_west_or_south_positive(heading: str) -> bool:
    """Read a note such as "W positive, E negative" or "+W/-E", by pairing its signs and sides."""
    for clause in re.split(r"[,;(\[]", _NOT_SIGNS.sub(" ", heading)):
        signs = re.findall(_SIGN, clause)
        sides = [side for side, _ in groupby(each[0] for each in re.findall(_SIDE, clause))]
        if len(signs) == 1 and re.search(rf"{_SIDE}( is)? ?({_SIGN})\W*$", clause):
            sides = sides[-1:]  # Any before it belong to the units, as in "deg E west positive".
        for sign, side in zip(signs, sides, strict=True) if len(signs) == len(sides) else ():
            if side in "ws" and sign.startswith(("+", "p")):
                return True
    # With any other words, "north" is more likely part of the units, or of a place's name.
    return _EAST_OR_NORTH_NEGATIVE.search(heading) is not None


def _has_unclear_signs(heading: str, scale: float | None) -> bool:
    """Say whether a heading, such as "lon (-W)", speaks of signs in a way that we do not read."""
    side = rf"\b(?:{'[sw]|south|west' if scale == -1 else '[ne]|north|east'})\b"
    minus = r"[-\u2212\u2013]"
    # A hyphen, or a dash between words, is no sign.
    signed = rf"(?<![a-z\d])(?<![a-z\d)] (?=. )){minus}[ =]*{side}|{side}[ =]*{minus}\W*$"
    if re.search(rf"{side} ?<", heading):
        return True
    if scale == -1:
        return re.search(rf"{signed}|\bneg", heading) is not None
    is_alone = not re.search(r"\b([sw]|south\w*|west\w*)\b|\+", heading)
    return is_alone and re.search(signed, heading) is not None


def _words_only(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


def _names_role(words: list[str], role: str) -> bool:
    """Say whether a heading has one of a role's words, and no word that changes its meaning."""
    own = set(_ROLE_WORDS[role].split())
    if role in ("name", "id"):
        return "_".join(words) in own
    allowed = own | _NEUTRAL | set(_HEMISPHERES.get(role, _METRES))
    return not own.isdisjoint(words) and allowed.issuperset(words)


def _scale(role: str | None, words: list[str], note_words: list[str]) -> float | None:
    if role in _HEMISPHERES:
        if {"rad", "radian", "radians"} & set(note_words):
            return 57.29577951308232  # Degrees in a radian.
        # "N/S" and "negative for west" only explain the signs, so they must not flip them.
        signs = {_HEMISPHERES[role].get(word, 0) for word in words + note_words} - {0}
        explains = {"negative", "neg", "minus"} & set(note_words) or {"d", "m"} <= set(note_words)
        return -1.0 if signs == {-1} and not explains else 1.0
    if role not in ("altitude", "easting", "northing"):
        return 1.0
    units = [_METRES[word] for word in words + note_words if word in _METRES]
    if set(note_words) - set(_METRES) - _NEUTRAL:
        return None
    return units[-1] if units else 1.0

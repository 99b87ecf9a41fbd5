"""Parse GeoJSON (RFC 7946) into features, allowing for the common faults of real files."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely

from ...support.arrays import Array
from ...support.errors import FileError, OptionError

SUFFIXES = (".geojson", ".json")
MAX_BYTES = 2**30
MAX_NESTING = 64

Where: TypeAlias = Mapping[str, Any] | Callable[[dict[str, Any]], object] | None

_SINGLE = ("Point", "LineString", "Polygon")
_IN_DEGREES = re.compile(r"CRS(84|83)|\b(4326|4979|4269|4258|4283)\b|WGS ?84$", re.IGNORECASE)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


class Feature(NamedTuple):
    """A GeoJSON feature.

    ``parts`` is its geometry, flattened to the (type, coordinates) of each single point, line or
    polygon. ``number`` is its place in the document, from 1.
    """

    id: Any
    properties: dict[str, Any]
    parts: list[tuple[str, Any]]
    number: int = 1


class Document:
    """The features of a file, a mapping, or anything with ``__geo_interface__``."""

    def __init__(self, source: Any, where: Where = None) -> None:
        self._place = ""  # Names the feature that is being read, for errors.
        is_path = isinstance(source, str | os.PathLike)
        self.name = repr(os.fspath(source)) if is_path else "the GeoJSON"
        content = parse_json(source, MAX_BYTES) if is_path else source
        content = getattr(content, "__geo_interface__", content)
        self._check_system(content)
        self.features = select_features(list(self._features(content)), where, self.name)

    def error(self, problem: str) -> FileError:
        """Make the error for something wrong with this document."""
        return FileError(f"Cannot use {self._place}{self.name}: {problem}.")

    def _check_system(self, content: Any) -> None:
        system = content.get("crs") if isinstance(content, Mapping) else None
        if isinstance(system, Mapping):
            system = system.get("properties")
            system = system.get("name", system.get("code")) if isinstance(system, Mapping) else None
        if system and not _IN_DEGREES.search(str(system)):
            raise self.error(
                f"its crs is {str(system)[:80]!r}, so its coordinates may be projected. Convert it "
                "to longitude and latitude (EPSG:4326)"
            )

    def _features(self, content: Any) -> Iterator[Feature]:
        kind = self._type(content)
        if kind not in ("FeatureCollection", "Feature"):
            yield Feature(None, {}, list(self._parts(content, 0)))
            return
        listed = [content] if kind == "Feature" else self._list(content, "features")
        for number, feature in enumerate(listed, start=1):
            self._place = f"feature {number} of "
            if self._type(feature) != "Feature" or "geometry" not in feature:
                raise self.error("its features must each be a Feature with a geometry")
            properties = feature.get("properties") or {}
            if not isinstance(properties, Mapping):
                raise self.error("a feature's properties are not an object")
            parts = list(self._parts(feature["geometry"], 0))
            yield Feature(feature.get("id"), dict(properties), parts, number)
        self._place = ""

    def _parts(self, geometry: Any, depth: int) -> Iterator[tuple[str, Any]]:
        if geometry is None:
            return
        kind = self._type(geometry)
        if kind == "GeometryCollection" and depth < MAX_NESTING:
            for member in self._list(geometry, "geometries"):
                yield from self._parts(member, depth + 1)
        elif (single := kind.removeprefix("Multi")) in _SINGLE:
            coordinates = self._list(geometry, "coordinates")
            for part in [coordinates] if single == kind else coordinates:
                if not isinstance(part, list | tuple):
                    raise self.error(f"the coordinates of a {kind} are not nested deeply enough")
                if part:
                    yield single, part
        else:
            raise self.error(f"{kind[:40]!r} is not a GeoJSON geometry")

    def _type(self, member: Any) -> str:
        if not isinstance(member, Mapping) or not isinstance(member.get("type"), str):
            raise self.error("it is not GeoJSON, in which every object has a 'type'")
        return member["type"]

    def _list(self, member: Mapping[str, Any], key: str) -> Any:
        if not isinstance(member.get(key), list | tuple):
            raise self.error(f"a {member['type']} has no list of {key}")
        return member[key]

    @contextmanager
    def at(self, feature: Feature) -> Iterator[None]:
        """Name ``feature`` in any error that this document raises within the ``with`` block."""
        self._place = f"feature {feature.number} of "
        yield
        self._place = ""

    def columns(self, features: list[Feature]) -> dict[str, list[Any]]:
        """Give each property's values for some features, with None where one lacks it."""
        names = list({name: None for feature in features for name in feature.properties})
        if len(names) * len(features) > 100 * sum(len(f.properties) + 1 for f in features) + 10**6:
            raise self.error("its features share too few properties to make a table")
        return {name: [feature.properties.get(name) for feature in features] for name in names}

    def polygon(self, rings: Any) -> shapely.Polygon:
        """Give the polygon of a shell and its holes."""
        shell, *holes = (self.positions(ring) for ring in rings)
        if min(map(len, [shell, *holes])) < 3:
            raise self.error("a polygon has a ring of fewer than three positions")
        return shapely.Polygon(shell, holes)

    def positions(self, listed: Any) -> Array:
        """Give a list of positions as rows of longitude and latitude, without any altitude."""
        try:
            found = np.array([[p[0] for p in listed], [p[1] for p in listed]]).T
        except (TypeError, ValueError, LookupError):
            found = np.array(None)
        if found.ndim != 2 or found.dtype.kind not in "iuf" or not np.isfinite(found).all():
            raise self.error("a position is not a list of two or three finite numbers")
        return in_degrees(found.astype(float), self._place + self.name)


def in_degrees(positions: Array, name: str) -> Array:
    """Check that (n, 2) positions are longitudes and latitudes, and clip rounding past a pole."""
    wrong = ~((np.abs(positions[:, 0]) <= 540) & (np.abs(positions[:, 1]) <= 90.001))
    if wrong.any():
        raise FileError(
            f"Cannot use {name}: {positions[wrong][0].tolist()} is not a longitude and latitude. "
            "If the coordinates are projected, convert them to EPSG:4326. Longitude comes first."
        )
    return positions.clip((-540, -90), (540, 90))


def parse_json(source: str | os.PathLike[str], most_bytes: int) -> Any:
    """Read a JSON file in UTF-8, UTF-16 or UTF-32, within limits on its size and depth."""
    path, name = Path(source), repr(os.fspath(source))

    def unusable(problem: str) -> FileError:
        return FileError(f"Cannot use {name}: {problem}.")

    if not path.is_file():
        raise FileError(f"There is no file {name}. Check the path.")
    if path.stat().st_size > most_bytes:
        raise unusable(f"it is over the limit of {most_bytes:,} bytes. Clip or simplify it")
    try:
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw))
        if _nesting_depth(text) > MAX_NESTING:
            raise unusable(f"its nesting is over the limit of {MAX_NESTING} levels")
        # Editors leave a second byte-order mark, and DOS an end-of-file character.
        return json.loads(text.strip("\ufeff\x1a\x00 \t\r\n"), strict=False)
    except OSError as error:
        raise unusable(f"{error.strerror}") from None
    except UnicodeDecodeError as error:
        raise unusable(f"byte {error.start} is not {error.encoding}. Save it as UTF-8") from None
    except FileError:
        raise
    except ValueError as error:
        raise unusable(f"it is not valid JSON ({error}). Mend it, or export it again") from None


def _nesting_depth(text: str) -> int:
    """Measure how deeply brackets nest outside strings, before the recursive parser meets them."""
    raw = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(raw.translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    steps = ((brackets == ord("[")) | (brackets == ord("{"))).view(np.int8) * 2 - 1
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))


def select_features(features: list[Feature], where: Where, name: str) -> list[Feature]:
    """Give the features that ``where`` selects, or raise if there are none."""
    if where is None:
        return features
    if isinstance(where, Mapping):
        wanted = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in where.items()}
        chosen = [
            feature
            for feature in features
            if all(
                {"id": feature.id, **feature.properties}.get(k) in list(wanted[k]) for k in wanted
            )
        ]
    elif callable(where):
        chosen = [feature for feature in features if where(feature.properties)]
    else:
        raise OptionError(f"where must be a dict of properties or a function, not {where!r}.")
    if not chosen:
        names = sorted({key for feature in features for key in feature.properties})[:20]
        raise OptionError(f"where selects no feature of {name}, whose properties are {names}.")
    return chosen


def has_json_suffix(path: str | os.PathLike[str]) -> bool:
    """Say whether a path ends in ``.geojson`` or ``.json``. The content is not looked at."""
    return Path(path).suffix.lower() in SUFFIXES

"""A thin wrapper round one GRIB message in ecCodes. No other file calls ecCodes."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np

from .arrays import Array
from .errors import FileError

_MISSING_INTEGER, _MISSING_FLOAT = 2**31 - 1, -1e100
# ECMWF's GRIB 1 parameter tables that other centres follow, and its copy of COSMO's table.
_SHARED_TABLES = (140, 201, 228)
_WITH_OWN_TABLE_128 = (7, 84, 85)  # NCEP and Météo-France. Other centres follow ECMWF's.


class UnusableMessage(FileError):
    """A GRIB message is complete, but cannot be read or written. The error's text says why."""


_log: list[Any] = []


def silence_library() -> None:
    """Keep ecCodes, once it is loaded, from printing errors, which it also raises."""
    _log.append(open(os.devnull, "w"))  # noqa: SIM115 - ecCodes writes to it until the end.


@cache
def library() -> Any:
    """Return the ``eccodes`` module, or raise an error that says how to install it."""
    try:
        import eccodes
    except (ImportError, RuntimeError) as error:
        raise FileError(
            f"GRIB needs the package eccodes ({error}). Install this package's extra 'grib'."
        ) from error
    if _log and hasattr(eccodes, "codes_context_set_logging"):
        eccodes.codes_context_set_logging(_log[0])
    return eccodes


@cache
def _eccodes_lock() -> AbstractContextManager[Any]:
    """Return the lock to hold while using ecCodes, or a dummy if this build is thread-safe."""
    codes = library()
    has_features = hasattr(codes, "codes_get_features")
    if has_features and "THREADS" in codes.codes_get_features(codes.CODES_FEATURES_ENABLED):
        return nullcontext()
    return threading.RLock()


@contextmanager
def opened(source: bytes | str) -> Iterator["Message"]:
    """Open a message from its bytes, or from the name of one of ecCodes' samples."""
    codes, handle = library(), None
    with _eccodes_lock():
        try:
            is_sample = isinstance(source, str)
            make = codes.codes_grib_new_from_samples if is_sample else codes.codes_new_from_message
            handle = make(source)
            yield Message(handle)
        except codes.CodesInternalError as error:
            raise UnusableMessage(f"ecCodes reports: {error}") from error
        finally:
            if handle is not None:
                codes.codes_release(handle)


class Message:
    """Reads and sets keys. A key that is absent, or set to missing, reads as None."""

    def __init__(self, handle: Any) -> None:
        self._handle, self._codes = handle, library()

    def has(self, key: str) -> bool:
        """Say whether the message's templates have a key, even if its value is missing."""
        return bool(self._codes.codes_is_defined(self._handle, key))

    def integer(self, key: str) -> Any:
        """Return a key as an integer. If it has several values, return the first."""
        if not self.has(key):
            return None
        try:
            value = self._codes.codes_get_long(self._handle, key)
        except self._codes.ArrayTooSmallError:
            value = int(self._codes.codes_get_long_array(self._handle, key)[0])
        return None if value == _MISSING_INTEGER else value

    def real(self, key: str) -> Any:
        """Give a key as a float."""
        value = self._codes.codes_get_double(self._handle, key) if self.has(key) else None
        return None if value in (_MISSING_FLOAT, _MISSING_INTEGER) else value

    def text(self, key: str) -> Any:
        """Give a key as text."""
        return self._codes.codes_get_string(self._handle, key) if self.has(key) else None

    def array(self, key: str) -> Array:
        """Give a key's values as floats."""
        return self._codes.codes_get_double_array(self._handle, key)

    def size(self, key: str) -> int:
        """Give the number of a key's values, without decoding them."""
        return self._codes.codes_get_size(self._handle, key)

    def scaled(self, name: str, is_signed: bool = False) -> float | None:
        """Return the value that GRIB 2 stores as ``scaledValueOf<name>``, with its scale factor.

        The first bit of a level is a sign, but ecCodes uses it for a further digit when it writes a
        level with many decimals. ``is_signed`` says that it is a sign even then.
        """
        value, factor = (self.integer(f"{part}Of{name}") for part in ("scaledValue", "scaleFactor"))
        if (is_signed or (factor or 0) < 4) and value is not None and value >= 2**31:
            value = 2**31 - value
        return None if value is None else value / 10.0 ** (factor or 0)

    def has_borrowed_name(self) -> bool:
        """Say whether ecCodes took the name of another centre's parameter from ECMWF's table.

        Such a name cannot be trusted, as each centre defines its own local tables. ECMWF is centre
        98.
        """
        table = self.integer("table2Version") if self.integer("edition") == 1 else 0
        is_own = table > 128 or (table == 128 and self.integer("centre") in _WITH_OWN_TABLE_128)
        return (
            is_own
            and table not in _SHARED_TABLES
            and 98 not in (self.integer("centre"), self.integer("subCentre"))
            and self.integer("paramId")
            == 1000 * table * (table > 128) + self.integer("indicatorOfParameter")
        )

    def values(self) -> Array:
        """Decode the field, in the file's order, with NaN where it is missing."""
        self._codes.codes_set_double(self._handle, "missingValue", np.nan)
        return self.array("values")

    def gaussian_latitudes(self) -> Array:
        """Give every latitude of the message's Gaussian grid, from north to south."""
        return np.array(list(self._codes.codes_get_gaussian_latitudes(self.integer("N"))))

    def coded_keys(self, before: int) -> dict[str, Any]:
        """Return the keys that are stored, not computed, in the first ``before`` bytes.

        Only keys that hold a single integer or string are included.
        """
        codes, found = self._codes, {}
        iterator = codes.codes_keys_iterator_new(self._handle)
        codes.codes_skip_computed(iterator)
        try:
            while codes.codes_keys_iterator_next(iterator):
                key = codes.codes_keys_iterator_get_name(iterator)
                is_number_or_text = codes.codes_get_native_type(self._handle, key) in (int, str)
                if (
                    is_number_or_text
                    and codes.codes_get_offset(self._handle, key) < before
                    and codes.codes_get_size(self._handle, key) == 1
                ):
                    found[key] = codes.codes_get(self._handle, key)
        finally:
            codes.codes_keys_iterator_delete(iterator)
        return found

    def update(self, keys: Mapping[str, Any]) -> None:
        """Set keys in order. None sets a key to missing."""
        for key, value in keys.items():
            try:
                self._set(key, value)
            except self._codes.CodesInternalError as error:
                raise UnusableMessage(f"ecCodes cannot set its key {key!r} ({error})") from error

    def _set(self, key: str, value: Any) -> None:
        if value is None:
            self._codes.codes_set_missing(self._handle, key)
        elif isinstance(value, np.ndarray):
            self._codes.codes_set_array(self._handle, key, value)
        else:
            plain = value.item() if isinstance(value, np.generic) else value
            self._codes.codes_set(self._handle, key, plain)

    def encoded(self) -> bytes:
        """Give the message's bytes."""
        return self._codes.codes_get_message(self._handle)

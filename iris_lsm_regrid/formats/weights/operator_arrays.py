"""Convert an operator to and from named arrays, for weights files and the disk cache."""

from collections.abc import Mapping

import numpy as np

from ...support.arrays import Array
from ...weights.downscaling.operator import BeyondFit, Downscaling, Fitting
from ...weights.extremes import EXTREMES
from ...weights.kriging_means import Means
from ...weights.operator import Operator
from ...weights.pieces import Cells, Piece
from ...weights.second_order.operator import SecondOrderWeights
from ...weights.second_order.tile import TYPES, Tile
from ...weights.sparse import Weights

_EXTRA, _PLAIN, _FITTING, _BEYOND = "extra_", "plain_", "fitting_", "beyond_"
_TILE, TILE_SIZES = "tile_", "tile_sizes"


def pack(operator: Operator) -> dict[str, Array]:
    """Return an operator's arrays by name. Downscaling's fallback weights have no prefix."""
    if isinstance(operator, Weights):
        return _pack_weights(operator)
    if isinstance(operator, SecondOrderWeights):
        return _pack_weights(operator.first) | _pack_tiles(operator.tiles)
    assert isinstance(operator, Downscaling)
    parts = {
        "": _pack_weights(operator.fallback),
        _PLAIN: _pack_weights(operator.plain),
        _FITTING: operator.fitting.arrays(),
    }
    if operator.beyond is not None:
        parts[_BEYOND] = {
            "count": np.array([operator.beyond.rise.size], np.int32),
            **operator.beyond._asdict(),
        }
    return {"gaps": operator.gaps} | {
        prefix + name: array for prefix, arrays in parts.items() for name, array in arrays.items()
    }


def unpack(arrays: Mapping[str, Array]) -> Operator:
    """Rebuild an operator. Missing or inconsistent arrays raise KeyError or ValueError."""

    def with_prefix(prefix: str) -> dict[str, Array]:
        return {
            name.removeprefix(prefix): each
            for name, each in arrays.items()
            if name.startswith(prefix)
        }

    if TILE_SIZES in arrays:
        return SecondOrderWeights(_unpack_weights(arrays), _unpack_tiles(with_prefix(_TILE)))
    if "gaps" not in arrays:
        return _unpack_weights(arrays)
    # A file leaves out arrays that are empty.
    empty = {"targets": np.zeros(0, np.int32), "rise": np.zeros(0, np.float32)}
    beyond = BeyondFit(
        **{name: with_prefix(_BEYOND).get(name, none) for name, none in empty.items()}
    )
    return Downscaling(
        beyond=beyond if with_prefix(_BEYOND) else None,
        fitting=Fitting(**with_prefix(_FITTING)),
        plain=_unpack_weights(with_prefix(_PLAIN)),
        gaps=arrays["gaps"],
        fallback=_unpack_weights(arrays),
    )


def _pack_tiles(tiles: tuple[Tile, ...]) -> dict[str, Array]:
    """Concatenate the tiles, and list the length of each of their arrays."""
    arrays = {
        "sizes": np.array([[len(array) for array in tile] for tile in tiles], np.int32),
        "width": np.array([tiles[0].neighbours.shape[1]], np.int32),
        **dict(zip(Tile._fields, map(np.concatenate, zip(*tiles, strict=True)), strict=True)),
    }
    return {_TILE + name: array for name, array in arrays.items()}


def _unpack_tiles(arrays: Mapping[str, Array]) -> tuple[Tile, ...]:
    columns = []
    for (name, dtype), sizes in zip(TYPES.items(), arrays["sizes"].T, strict=True):
        row = (arrays["width"].item(),) * (name in ("neighbours", "sharpening", "departures"))
        whole = arrays.get(name, np.zeros((0, *row), dtype))  # A file leaves out empty arrays.
        if whole.shape != (sizes.sum(), *row) or whole.dtype != dtype or sizes.min() < 0:
            raise ValueError(f"the tiles' {name} cannot be right")
        columns.append(np.split(whole, np.cumsum(sizes[:-1])))
    return tuple(Tile(*each) for each in zip(*columns, strict=True))


def _pack_weights(weights: Weights) -> dict[str, Array]:
    """Concatenate the pieces. Arrays with a value per target are 2-D: one row for a 1-D target."""
    pieces, axis = weights.pieces, 2 - len(weights.target_shape)
    first = pieces[0]
    arrays: dict[str, Array] = {
        "source_shape": np.array(weights.source_shape, np.int32),
        "target_shape": np.array(weights.target_shape, np.int32),
        "selects": np.array([weights.selects], np.int8),
        "counts": np.concatenate([piece.counts for piece in pieces], axis),
        "rules": np.concatenate([piece.rules for piece in pieces], axis),
        "indices": np.concatenate([piece.indices for piece in pieces]),
        "values": np.concatenate([piece.values for piece in pieces]),
    }
    if first.cells:
        arrays |= first.cells._asdict()
        for name in first.varying_cells:
            arrays[name] = np.concatenate([getattr(piece.cells, name) for piece in pieces], axis)
    for name in first.extras:
        arrays[_EXTRA + name] = np.concatenate([piece.extras[name] for piece in pieces], axis)
    if weights.keeps_total:
        arrays["keeps_total"] = np.ones(1, np.int8)
    if weights.extreme:
        arrays["extreme"] = np.array([EXTREMES.index(weights.extreme)], np.int8)
    if weights.means:
        arrays |= {"mean": np.array([weights.means.value]), "mean_surfaces": weights.means.surfaces}
    return arrays


def _unpack_weights(arrays: Mapping[str, Array]) -> Weights:
    source, target = (tuple(arrays[f"{side}_shape"].tolist()) for side in ("source", "target"))
    for shape in (source, target):
        if len(shape) not in (1, 2) or not all(type(n) is int and n > 0 for n in shape):
            raise ValueError("a grid's shape cannot be right")
    cells = Cells(*(arrays[name] for name in Cells._fields)) if "column" in arrays else None
    extras = {name.removeprefix(_EXTRA): a for name, a in arrays.items() if name.startswith(_EXTRA)}
    whole = Piece(
        counts=arrays["counts"],
        indices=arrays.get("indices", np.zeros(0, np.int32)),
        values=arrays.get("values", np.zeros(0)),
        rules=arrays["rules"],
        cells=cells,
        extras=extras,
    )
    if whole.counts.shape != (1, *target)[-2:] or (cells and len(source) != 2):
        raise ValueError("the shape of the counts cannot be right")
    means = (
        Means(float(arrays["mean"].item()), arrays["mean_surfaces"]) if "mean" in arrays else None
    )
    whole.check_shapes()
    whole.check_places()
    pieces = tuple(whole.split(axis=2 - len(target)))
    return Weights(
        source_shape=source,
        target_shape=target,
        pieces=pieces,
        selects=bool(arrays["selects"].item()),
        means=means,
        keeps_total="keeps_total" in arrays,
        extreme=EXTREMES[bool(arrays["extreme"].item())] if "extreme" in arrays else None,
    )

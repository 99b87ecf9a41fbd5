"""A tile: all that second-order conservative regridding needs for some neighbouring targets."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...support.arrays import Array
from ..pieces import check_array, require

MOST_NEIGHBOURS = 12  # It must match native/applying/second_order.c.


class Tile(NamedTuple):
    """Some targets, and the parts of source cells of which they are made.

    A *place* is an index into ``targets`` or ``sources``. The sources that are *cut* into parts
    come first, and then their neighbours. A part's value is its cell's, plus a weighted sum of
    the differences between the sharpened values of the cell's neighbours and its own.

    Attributes
    ----------
    targets, sources
        Flat indices into the two grids.
    inside, outside
        Each target's sum of weights, or NaN if it is missing, and its weight beyond the source.
    scales
        For sums, the factor that turns each source's total into a density. Otherwise it is empty.
    neighbours, sharpening
        For each cut source and each neighbour of one, its neighbours' places, and the weights of
        their differences from it that sharpen its value. One that it lacks has its own place.
    starts
        Where each cut source's parts start, and then their number.
    departures, shares
        For each part, the weights of those differences, and its share of its cell's total.
    places, weights
        For each part, and then each of ``flat_sources``, its target's place or -1, and its weight.
    flat_sources
        The places of sources whose value is used as it is.
    """

    targets: Array
    inside: Array
    outside: Array
    sources: Array
    scales: Array
    neighbours: Array
    sharpening: Array
    starts: Array
    departures: Array
    shares: Array
    places: Array
    weights: Array
    flat_sources: Array

    @classmethod
    def of(cls, has_value: Array, **arrays: Any) -> "Tile":
        """Make a tile from all its arrays but ``inside``, with the weights of unscaled sources."""
        tile = cls(inside=np.zeros(0), **arrays)
        # The sums are in the order of applying, so that any difference shows a missing source.
        inside = np.bincount(tile.places + 1, tile.weights, tile.targets.size + 1)[1:]
        return tile._replace(inside=np.where(has_value, inside, np.nan)).with_types()

    def with_types(self) -> "Tile":
        """Give the tile with its arrays as the C extension takes them."""
        return Tile(
            *(np.require(each, TYPES[name], ["C", "A"]) for name, each in self._asdict().items())
        )

    @property
    def cells(self) -> Array:
        """The place of each part's source."""
        return np.repeat(np.arange(self.starts.size - 1), np.diff(self.starts))

    def check(self, n_source: int, n_target: int) -> None:
        """Raise ValueError if the arrays do not fit together."""
        (n_fitted, width), n_parts, n_cells = (
            self.neighbours.shape,
            self.shares.size,
            self.sources.size,
        )
        shapes = {
            "inside": self.targets.shape,
            "outside": self.targets.shape,
            "scales": (n_cells if self.scales.size else 0,),
            "sharpening": (n_fitted, width),
            "departures": (n_parts, width),
            "places": (n_parts + self.flat_sources.size,),
            "weights": self.places.shape,
        }
        require(all(getattr(self, name).shape == each for name, each in shapes.items()), "a tile")
        require(0 < self.starts.size <= n_fitted + 1 <= n_cells + 1, "the number of cut cells")
        require(width <= MOST_NEIGHBOURS, "the number of neighbours")
        is_ordered = self.starts[0] == 0 and (np.diff(self.starts) >= 0).all()
        require(bool(is_ordered and self.starts[-1] == n_parts), "the number of parts")
        ranges = {
            "targets": (0, n_target - 1),
            "sources": (0, n_source - 1),
            "neighbours": (0, n_cells - 1),
            "flat_sources": (0, n_cells - 1),
            "places": (-1, self.targets.size - 1),
            "scales": (1e-3, 1e31),
            "sharpening": (-1e15, 1e15),
            "departures": (-1e15, 1e15),
            "shares": (0, 2),
            "weights": (0, 1e15),
            "outside": (0, 1e30),
        }
        for name, limits in ranges.items():
            check_array(getattr(self, name), TYPES[name], *limits, name.replace("_", " "))
        require(self.neighbours[: self.starts.size - 1].max(initial=-1) < n_fitted, "neighbours")

    def matrix(self, n_source: int) -> scipy.sparse.csr_array:
        """Give the weights, (its targets, all sources), for data with no limits or gaps."""
        cells, count = self.cells, self.sources.size

        def differences(own: Array, weights: Array) -> scipy.sparse.csr_array:
            columns = np.column_stack([own, self.neighbours[own]]).ravel()
            values = np.column_stack([-weights.sum(axis=1), weights]).ravel()
            starts = np.arange(own.size + 1) * (weights.shape[1] + 1)
            return scipy.sparse.csr_array((values, columns, starts), (own.size, count))

        sharpening = differences(np.arange(len(self.neighbours)), self.sharpening.astype(float))
        sharpening.resize((count, count))
        used, every = np.flatnonzero(self.places >= 0), np.r_[cells, self.flat_sources]
        scales = self.scales if self.scales.size else np.ones(count)
        entries = self.weights[used] / scales[every[used]], (self.places[used], used)
        of_parts = scipy.sparse.csr_array(entries, (self.targets.size, every.size))
        departures = of_parts[:, : cells.size] @ differences(cells, self.departures)
        matrix = of_parts @ _choosing(every, count) + departures + departures @ sharpening
        return matrix @ _choosing(self.sources, n_source, scales)


TYPES = {
    **dict.fromkeys(Tile._fields, "f8"),
    **dict.fromkeys(("targets", "sources", "neighbours", "starts", "places", "flat_sources"), "i4"),
    "sharpening": "f4",
}
"""The type of each of a tile's arrays."""


def _choosing(columns: Array, count: int, values: Array | None = None) -> scipy.sparse.csr_array:
    """Give a matrix with one entry in each row."""
    values = np.ones(columns.size) if values is None else values
    return scipy.sparse.csr_array(
        (values, columns, np.arange(columns.size + 1)), (columns.size, count)
    )

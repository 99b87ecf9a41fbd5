"""The areas of overlap between two sets of patches, by `native/cells/clip.c` or its fallback."""

import numpy as np

from ... import native
from ...support.arrays import Array
from ..cells.patches import Patches
from ..search.neighbours import z_curve_order
from . import clipping_fallback

FAN = 8
"""The number of children of each node of the tree. It must match the C code and the fallback."""


class PatchTree:
    """A tree of bounding boxes over some patches, for finding those that others overlap.

    Attributes
    ----------
    patches
        The patches, reordered to keep neighbours together.
    boxes
        The boxes of every level, from the patches' own up to the root, shaped (boxes, 6).
    starts
        The index in ``boxes`` at which each level starts, and then their total number.
    """

    def __init__(self, patches: Patches) -> None:
        boxes = patches.extents()
        order = z_curve_order(boxes[:, :3].T)
        self.patches, levels = patches.at(order), [boxes[order]]
        while len(levels[-1]) > 1:
            groups = np.pad(levels[-1], [(0, -len(levels[-1]) % FAN), (0, 0)], "edge").reshape(
                -1, FAN, 6
            )
            levels.append(np.hstack([groups[..., :3].min(axis=1), groups[..., 3:].max(axis=1)]))
        self.boxes, self.starts = (
            np.vstack(levels),
            np.cumsum([0, *map(len, levels)], dtype=np.int64),
        )

    def measures(self, others: Patches, frames: Array | None = None) -> tuple[Array, Array, Array]:
        """Give three arrays, with an entry for each pair of patches that overlap.

        They are the cell of the patch in ``others``, the cell of the patch in the tree, and a row
        that starts with the signed area of overlap on the unit sphere. With ``frames``, three axes
        for each of the tree's patches, five moments follow, as in `patch_moments`.
        """
        find = _by_kernel if native.kernel else clipping_fallback.overlaps
        if not (self.patches.owner.size and others.owner.size):
            none = np.zeros(0, np.intp)
            return none, none, np.zeros((0, 1 if frames is None else 6))
        theirs, ours, found = find(self, others, frames)
        found *= (others.sign[theirs] * self.patches.sign[ours])[:, np.newaxis]
        return others.owner[theirs], self.patches.owner[ours], found


def _by_kernel(
    tree: PatchTree, others: Patches, frames: Array | None
) -> tuple[Array, Array, Array]:
    """Do as `clipping_fallback.overlaps` in C, resuming with larger buffers if they fill."""
    boxes, done, capacity = others.extents(), 0, 6 * len(others.owner) + 1024
    parts = []
    while done < len(boxes):
        pairs, areas, progress = (
            np.empty((capacity, 2), np.int32),
            np.empty(capacity),
            np.zeros(2, np.int64),
        )
        moments = None if frames is None else np.empty((capacity, 5))
        native.kernel.clip(
            subjects=tree.patches.corners,
            subject_pole=tree.patches.pole,
            tree=tree.boxes,
            starts=tree.starts,
            clippers=others.corners[done:],
            clipper_pole=others.pole,
            clipper_boxes=boxes[done:],
            pairs=pairs,
            areas=areas,
            progress=progress,
            frames=None if frames is None else frames.reshape(-1, 9),
            moments=moments,
        )
        finished, found = progress.tolist()
        measures = areas[:found, np.newaxis]
        if moments is not None:
            measures = np.hstack([measures, moments[:found]])
        parts.append((pairs[:found, 0] + done, pairs[:found, 1], measures))
        done, capacity = done + finished, 2 * capacity
    theirs, ours, areas = map(np.concatenate, zip(*parts, strict=True))
    return theirs, ours, areas

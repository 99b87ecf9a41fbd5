from ..arrays import Array

def apply(
    data: Array,
    mask: Array | None,
    out: Array,
    out_mask: Array | None,
    counts: Array,
    indices: Array,
    values: Array,
    cells: tuple[Array, ...] | None,
    mdtol: float,
    allow_avx2: bool,
    /,
) -> None: ...

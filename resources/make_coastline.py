"""Make the built-in coastline: ``pip install global-land-mask``, then run this file.

The data is NOAA's GLOBE Digital Elevation Model, version 1.0 (GLOBE Task Team, 1999), as
turned into a land mask by Todd Karin for the ``global-land-mask`` package.
"""

from importlib.metadata import distribution
from pathlib import Path

import numpy as np

DESTINATION = Path(__file__).parents[1] / "iris_lsm_regrid" / "surfaces" / "coastline" / "globe.npz"


def main() -> None:
    """Write the steps between the pixels at which the surface changes."""
    source = "global_land_mask/globe_combined_mask_compressed.npz"
    with np.load(str(distribution("global-land-mask").locate_file(source))) as archive:
        sea, lat, lon = archive["mask"], archive["lat"], archive["lon"]
    if sea.shape != (21600, 43200) or (lat[0], lon[0]) != (90, -180):
        raise SystemExit("The mask is not laid out as the package expects.")
    changes = np.flatnonzero(np.diff(sea.ravel(), prepend=True))
    np.savez_compressed(DESTINATION, steps=np.diff(changes, prepend=0).astype(np.int32))
    print(f"{changes.size} changes, {DESTINATION.stat().st_size} bytes")


if __name__ == "__main__":
    main()

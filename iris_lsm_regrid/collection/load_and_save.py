"""Load and save whole files, for Python and the command line alike."""

import os
from collections.abc import Iterable
from pathlib import Path

import iris
from iris.cube import Cube, CubeList

from ..cubes.grid_detection.grid_choice import has_grid
from ..cubes.horizontal_coords import role_of
from ..cubes.provenance import provenance_of
from ..formats.atomic_writing import atomic, check_does_not_exist
from ..formats.geotiff.writing import write_geotiff
from ..formats.grib.original_messages import writing_order
from ..formats.loading import read_files
from ..formats.netcdf.opening import keeping_files_open
from ..formats.netcdf.writing import save_netcdf
from ..formats.pp.writing import save_pp
from ..formats.tables.csv_writing import Columns, describe_csv, write_csv
from ..support import options
from ..support.errors import DataError, FileError, OptionError, RegridError, warn
from .ancillaries import with_ancillaries_as_fields
from .geojson_output import write as write_geojson

_FORMATS = {".csv": "csv", ".geojson": "geojson", ".json": "geojson", ".pp": "pp"}
_FORMATS |= dict.fromkeys((".grib", ".grib2", ".grb", ".grb2"), "grib")
_FORMATS |= dict.fromkeys((".tif", ".tiff"), "geotiff")
_NOT_WRITTEN = (
    ".zarr .grib1 .grb1 .gtiff .hdf .hdf4 .txt .tsv .xls .xlsx .ods .parquet .npy .npz "
    ".mat .png .jpg .pdf .shp .gpkg .kml .gz .bz2 .zip .bufr .ff .nimrod .asc .xml .cdl"
)


def load(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> CubeList:
    """Read NetCDF, PP, GRIB or GeoTIFF files as the command line does.

    Unlike ``iris.load``, it reads every GRIB field whose points ecCodes can locate, each under its
    own name, and it finds positions and coordinate systems that Iris leaves out. Variables that
    cannot be used are left out, with one warning that names them.

    Parameters
    ----------
    paths : path or iterable of paths
        Local files. A path is never taken as a pattern or a URL. GRIB needs the extra ``grib``,
        and GeoTIFF the extra ``gis``.

    Returns
    -------
    CubeList
        The variables, with lazy data. GRIB and PP fields that differ only in time, level or
        ensemble member are merged into one cube. NetCDF files are not joined along a dimension.

    Raises
    ------
    FileError
        If a file is missing or damaged, or if nothing in the files can be used.
    OptionError
        If ``paths`` is empty, or holds anything but paths.

    See Also
    --------
    save : Write cubes to a file.
    regrid_cubes : Regrid all the fields that were loaded.

    Examples
    --------
    >>> import tempfile
    >>> from iris_lsm_regrid import make_grid
    >>> cube = make_grid(30)
    >>> cube.rename("air_temperature")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(cube, f"{folder}/in.nc")
    ...     cubes = load(f"{folder}/in.nc")
    >>> [(each.name(), each.shape) for each in cubes]
    [('air_temperature', (6, 12))]
    """
    is_one = isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable)
    listed = [paths] if is_one else list(paths)  # type: ignore[arg-type]
    if not listed or not all(isinstance(path, str | os.PathLike) for path in listed):
        raise OptionError(f"paths must be a file's path, or a list of them, not {paths!r:.60}.")
    loaded = read_files(listed)  # type: ignore[arg-type]
    loaded.left_out.warn()
    # Leave out the positions and grid mappings, which the fields already carry as coordinates.
    parts = {coord.var_name for cube in loaded.cubes for coord in cube.coords() if role_of(coord)}
    variables = (each for header in loaded.headers for each in header.variables.values())
    parts |= {each.name for each in variables if each.is_mapping}
    cubes = [cube for cube in loaded.cubes if not cube.var_name or cube.var_name not in parts]
    return CubeList(sorted(cubes, key=writing_order))


def save(
    cubes: Cube | Iterable[Cube], path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write cubes as the command line does, in the format that the file's suffix names.

    Parameters
    ----------
    cubes : Cube or iterable of Cube
        The cubes to write. They are not changed, and lazy ones stay lazy.
    path : path
        The file is NetCDF, unless its name ends in ``.csv``, ``.geojson``, ``.json``, ``.pp``,
        ``.grib``, ``.grb``, ``.grib2``, ``.grb2``, ``.tif`` or ``.tiff``. It appears whole or not
        at all. Beside a CSV file, one that ends in ``-metadata.json`` gives each field's units.
    overwrite : bool
        Whether to replace an existing file.

    Raises
    ------
    FileError
        If the file exists, if its suffix is that of a format that cannot be written, or if the
        format cannot hold the grid or record whether a vector is earth-relative or grid-relative.
    DataError
        If ``cubes`` is empty, or holds anything but cubes.

    See Also
    --------
    load : Read cubes from files.

    Examples
    --------
    >>> import os, tempfile
    >>> from iris_lsm_regrid import points_cube
    >>> stations = points_cube([51.5, 55.9], [-0.1, -3.2], data=[284.0, 281.5])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(stations, f"{folder}/stations.csv")
    ...     sorted(os.listdir(folder))
    ['stations.csv', 'stations.csv-metadata.json']
    """
    listed = [cubes] if isinstance(cubes, Cube) or not isinstance(cubes, Iterable) else list(cubes)
    if not listed or not all(isinstance(cube, Cube) for cube in listed):
        raise DataError(f"cubes must be one or more Iris cubes, not {cubes!r:.60}.")
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path must be the path of a file, not {path!r:.60}.")
    format_of(Path(path))
    if not options.flag("overwrite", overwrite):
        check_does_not_exist(Path(path))
    write([cube.copy(cube.core_data()) for cube in listed], Path(path), overwrite=overwrite)


def format_of(path: Path, only_netcdf: bool = False) -> str:
    """Give the format that a suffix names, refusing one that we do not write."""
    suffix = path.suffix.lower()
    if suffix in _NOT_WRITTEN.split() or (only_netcdf and suffix in _FORMATS):
        known = ".nc" if only_netcdf else ".nc, .csv, .geojson, .pp, .grib2 or .tif"
        raise FileError(f"Cannot write a {suffix} file. Give a name that ends in {known}.")
    return _FORMATS.get(suffix, "netcdf")


def write(
    cubes: list[Cube],
    path: Path,
    *,
    overwrite: bool,
    compress: int | None = None,
    is_selection: bool = False,
) -> None:
    """Compute and write cubes, which may be changed in place.

    ``compress`` and ``is_selection`` apply only to NetCDF, and are as for `save_netcdf`.
    """
    with atomic(path, overwrite) as partial, keeping_files_open():
        columns = _write(cubes, partial, path.name, compress, is_selection)
    if columns:
        describe_csv(path, columns)


def _write(
    cubes: list[Cube], path: Path, name: str, compress: int | None, is_selection: bool
) -> Columns | None:
    """Write the file. For CSV, return its columns, which the metadata file describes."""
    file_format = format_of(path)
    if file_format != "netcdf" and (gridless := [cube for cube in cubes if not has_grid(cube)]):
        names = ", ".join(repr(cube.name()) for cube in gridless)
        cubes = [cube for cube in cubes if has_grid(cube)]
        if not cubes:
            raise FileError(f"A {path.suffix} file holds only fields, and {names} have no grid.")
        headers = filter(None, (provenance_of(cube).header for cube in gridless))
        terms = {name for each in headers for name in each.terms}  # They only describe the levels.
        if names := ", ".join(repr(cube.name()) for cube in gridless if cube.var_name not in terms):
            warn(f"Left out {names}: a {path.suffix} file holds only fields.")
    try:
        with iris.FUTURE.context(save_split_attrs=True, date_microseconds=True):
            if file_format == "netcdf":
                fields = with_ancillaries_as_fields(cubes)
                save_netcdf(fields, path, compress=compress, is_selection=is_selection)
            elif file_format == "geojson":
                write_geojson(cubes, path)
            elif file_format == "csv":
                return write_csv(cubes, path)
            elif file_format == "geotiff":
                write_geotiff(cubes, path)
            elif file_format == "pp":
                save_pp(cubes, path)
            else:
                # Imported here, as most programs never need it.
                from ..formats.grib.writing.files import write_grib

                write_grib(cubes, path, keeps_edition=not path.suffix.endswith("2"))
    except RegridError:
        raise
    except Exception as error:  # Inputs are first read here, and each format fails in its own way.
        raise FileError(f"Cannot read the fields, or write them to {name!r}: {error}") from error
    return None

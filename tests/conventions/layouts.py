"""A small file in the layout of each producer. The tests say what each should become."""

import numpy as np
import pyproj

from tests.conventions.files import (
    COAST,
    EAST,
    NORTH,
    NX,
    NY,
    SPACING,
    File,
    along_grid,
    flow,
    layers,
    plane,
    step,
    turned,
)

HOURS = {"standard_name": "time", "units": "hours since 2020-01-01 00:00:00"}
S_RHO, CS_R = [-0.75, -0.25], [-0.5, -0.125]
FORMULA = "s: s_rho C: Cs_r eta: zeta depth: h depth_c: hc"


def class_fractions(lat, lon):
    return np.stack([0.3 + 0.2 * lat, step(lon, 0.4, 0.3), step(lon, 0.3, 0.4) - 0.2 * lat])


def wrf(path, suffix=""):
    """Write WRF's output, or with the suffix "_M" its preprocessor's. Winds have no positions."""
    lat, lon = turned()
    with File(path, TITLE=" OUTPUT FROM WRF V4.5 MODEL", MAP_PROJ=1) as file:

        def add(name, dims, values, description, units, stagger=""):
            order = "XYZ" if len(dims.split()) == 3 else "XY "
            own = {"description": description, "units": units, "stagger": stagger}
            if not (suffix or stagger or name.startswith("XL") or "subgrid" in dims):
                own["coordinates"] = "XLONG XLAT"
            file.add(name, f"Time {dims}", values, "f4", FieldType=104, MemoryOrder=order, **own)

        mass = "south_north west_east"
        file.add("Times", "Time DateStrLen", np.array(list("2020-01-01_00:00:00"), "S1"), "S1")
        add(f"XLAT{suffix}", mass, lat, "LATITUDE, SOUTH IS NEGATIVE", "degree_north")
        add(f"XLONG{suffix}", mass, lon, "LONGITUDE, WEST IS NEGATIVE", "degree_east")
        add("LANDMASK", mass, lon > COAST, "LAND MASK (1 FOR LAND, 0 FOR WATER)", "")
        u = along_grid(*flow(*turned(NY, NX + 1, dx=-0.5)))[0]
        v = along_grid(*flow(*turned(NY + 1, NX, dy=-0.5)))[1]
        u, v, field = np.stack([u, 2 * u]), np.stack([v, 2 * v]), layers(plane(lat, lon), 0, 5)
        if suffix:
            level = "num_metgrid_levels"
            add("UU", f"{level} south_north west_east_stag", u, "U", "m s-1", "U")
            add("VV", f"{level} south_north_stag west_east", v, "V", "m s-1", "V")
            # Only its MemoryOrder puts this one aloft.
            ozone = layers(plane(lat, lon), 0, 1, 2, 3)
            add("O3", f"z-dimension0004 {mass}", ozone, "Ozone", "ppmv")
            cover = class_fractions(lat, lon)
            add("LANDUSEF", f"z-dimension0003 {mass}", cover, "3-category USGS landuse", "category")
            months = layers(step(lon, 8.0, 20.0), *range(12))
            add("ALBEDO12M", f"z-dimension0012 {mass}", months, "Monthly albedo", "percent")
            tiles = layers(step(lon, 0.25, 0.5), *range(5))
            add("TILE", f"z-dimension0005 {mass}", tiles, "Surface emissivity of tiles", "")
            fuel = np.ones((2 * NY + 2, 2 * NX + 2))
            fire = "south_north_subgrid west_east_subgrid"
            add("NFUEL_CAT", fire, fuel, "Dominant category", "category")
        else:
            add("U", "bottom_top south_north west_east_stag", u, "x-wind component", "m s-1", "X")
            add("V", "bottom_top south_north_stag west_east", v, "y-wind component", "m s-1", "Y")
            add("T", f"bottom_top {mass}", field, "perturbation potential temperature", "K")
            add("T2", mass, step(lon, 280.0, 290.0), "TEMP at 2 M", "K")
            u10, v10 = along_grid(step(lon, 8.0, 3.0), step(lon, -6.0, 1.0))
            add("U10", mass, u10, "U at 10 M", "m s-1")
            add("V10", mass, v10, "V at 10 M", "m s-1")
            add("IVGTYP", mass, step(lon, 17, 5), "DOMINANT VEGETATION CATEGORY", "")


def icon(path):
    """Write COSMO's names for the winds, on a grid that is not a rotated one."""
    lat, lon = turned()
    with File(path) as file:
        file.add("lat", "y x", lat, standard_name="latitude", **NORTH)
        file.add("lon", "y x", lon, standard_name="longitude", **EAST)
        file.add("FR_LAND", "y x", lon > COAST, coordinates="lon lat")
        for name, value in ("U_10M", 8.0), ("V_10M", -6.0):
            file.add(name, "y x", np.full(lat.shape, value), units="m s-1", coordinates="lon lat")


def cosmo(path):
    # On this pole's grid, x points 30° north of east at 0°N 20°E.
    pole = {"grid_north_pole_latitude": 60.0, "grid_north_pole_longitude": COAST - 90}
    x, y = 90 + SPACING * (np.arange(NX) - 6.87), SPACING * (np.arange(NY) - 6)

    def true_positions(x, y):
        x, y = np.meshgrid(np.radians(x - 90), np.radians(y))
        out, turned = np.cos(y) * np.cos(x), np.cos(y) * np.sin(x) + 1j * np.sin(y)
        turned *= np.exp(1j * np.radians(30))
        return np.degrees(np.arcsin(turned.imag)), COAST + np.degrees(np.arctan2(turned.real, out))

    lat, lon = true_positions(x, y)
    with File(path, source="COSMO") as file:
        file.add(
            "rotated_pole", "", b"", "S1", grid_mapping_name="rotated_latitude_longitude", **pole
        )
        file.add("time", "time", [0], **HOURS)
        file.add("rlon", "rlon", x - 180, standard_name="grid_longitude", units="degrees")
        file.add("rlat", "rlat", y, standard_name="grid_latitude", units="degrees")
        file.add("lon", "rlat rlon", lon, standard_name="longitude", **EAST)
        file.add("lat", "rlat rlon", lat, standard_name="latitude", **NORTH)
        dims, on = "time rlat rlon", {"grid_mapping": "rotated_pole", "coordinates": "lon lat"}
        file.add("FR_LAND", dims, lon > COAST, standard_name="land_area_fraction", units="1", **on)
        file.add("T_2M", dims, step(lon, 280.0, 290.0), long_name="2m temperature", units="K", **on)
        u, v = along_grid(step(lon, 8.0, 3.0), step(lon, -6.0, 1.0))
        file.add("U_10M", dims, u, long_name="U-component of 10m wind", units="m s-1", **on)
        file.add("V_10M", dims, v, long_name="V-component of 10m wind", units="m s-1", **on)


def flexpart(path):
    with File(path, title="FLEXPART model output", source="FLEXPART V10.4") as file:
        lat, lon = file.add_axes("latitude", "longitude")
        file.add("time", "time", [3], **HOURS)
        file.add(
            "height",
            "height",
            [500, 1000],
            units="meters",
            positive="up",
            long_name="height above ground",
        )
        for corner in (1, 2):
            file.add(f"RELLNG{corner}", "numpoint", np.array([19.0, 20, 21]) + corner, **EAST)
            file.add(f"RELLAT{corner}", "numpoint", np.array([-1.0, 1, 0]) + corner, **NORTH)
        file.add(
            "RELZZ1", "numpoint", [10, 20, 30], units="meters", long_name="release height bottom"
        )
        file.add(
            "RELPART", "numpoint", [100, 200, 300], "i4", long_name="number of release particles"
        )
        dims = "nageclass pointspec time height latitude longitude"
        file.add(
            "spec001_mr", dims, layers(plane(lat, lon), 0, 5), units="ng m-3", long_name="AIRTRACER"
        )
        file.add("lsm", "latitude longitude", lon > COAST, standard_name="land_binary_mask")


MPAS_TABLES = [
    "cellsOnCell",
    "edgesOnCell",
    "verticesOnCell",
    "nEdgesOnCell",
    "indexToCellID",
    "cellsOnEdge",
    "edgesOnEdge",
    "verticesOnEdge",
    "indexToEdgeID",
    "cellsOnVertex",
    "edgesOnVertex",
    "indexToVertexID",
]


def mpas(path, in_file=np.radians):
    with File(path, model_name="mpas", on_a_sphere="YES") as file:
        for place, dim, shift in (
            ("Cell", "nCells", 0),
            ("Edge", "nEdges", 0.5),
            ("Vertex", "nVertices", 0.3),
        ):
            lat, lon = (each.ravel() for each in turned(dy=shift, dx=shift))
            file.add(f"lat{place}", dim, in_file(lat))
            file.add(f"lon{place}", dim, in_file(lon))
            name = {"Cell": "theta", "Edge": "rho_edge", "Vertex": "vorticity"}[place]
            file.add(name, f"Time {dim} nVertLevels", np.add.outer(plane(lat, lon), [0, 5]))
            for table in MPAS_TABLES:
                if table.removesuffix("ID").endswith(place):
                    ids = np.arange(lat.size) + 1
                    if table.startswith(("index", "n")):
                        file.add(table, dim, ids, "i4")
                    else:
                        file.add(table, f"{dim} TWO", np.stack([ids, ids[::-1]], 1), "i4")
        lon = turned()[1].ravel()
        file.add("landmask", "nCells", lon > COAST, "i4")
        file.add("t2m", "Time nCells", step(lon, 280.0, 290.0), units="K")


def um(path, codes):
    """Write fields that have nothing but a STASH code, as Iris saves them."""
    with File(path, source="Data from Met Office Unified Model") as file:
        _, lon = file.add_axes("latitude", "longitude")
        file.add("lsm", "latitude longitude", lon > COAST, "i4", um_stash_source="m01s00i030")
        for code in codes:
            file.add(code, "latitude longitude", step(lon, 1.0, 7.0), um_stash_source=code)


def roms(path, positions=True, subset=False, shift=0, coast=COAST):
    """Write ROMS's history. A subset has as many staggered points as mass points.

    They start `shift` cells before those that follow the mass points.
    """
    lat, lon = turned()
    cut = 0 if subset else 1
    points = {"rho": (0, 0), "u": (0, 1), "v": (1, 0), "psi": (1, 1)}
    with File(path, type="ROMS/TOMS history file") as file:
        file.add("ocean_time", "ocean_time", [0], **HOURS)
        file.add(
            "s_rho",
            "s_rho",
            S_RHO,
            long_name="S-coordinate at RHO-points",
            positive="up",
            standard_name="ocean_s_coordinate_g2",
            formula_terms=FORMULA,
            valid_min=-1.0,
            valid_max=0.0,
        )
        # Its valid range is in unpacked units, and no packed value is within it.
        scale, offset = -(2.0**-15), -0.25
        file.add(
            "Cs_r",
            "s_rho",
            (np.array(CS_R) - offset) / scale,
            "i2",
            scale_factor=scale,
            add_offset=offset,
            long_name="S-coordinate stretching curves at RHO-points",
            valid_min=-1.0,
            valid_max=0.0,
        )
        file.add("hc", "", 30, long_name="S-coordinate parameter, critical depth", units="meter")
        where, wet = {}, {}
        for point, (y, x) in points.items():
            dy, dx = y * (0.5 - shift), x * (0.5 - shift)
            shape = NY - y * cut, NX - x * cut
            where[point] = turned(*shape, dy, dx)
            around = [
                turned(*shape, dy + j * y, dx + i * x)[1] for j in (-0.5, 0.5) for i in (-0.5, 0.5)
            ]
            wet[point] = np.max(around, axis=0) < coast
            dims = f"eta_{point} xi_{point}"
            if positions or point == "rho":
                file.add(f"lat_{point}", dims, where[point][0], units="degree_north")
                file.add(f"lon_{point}", dims, where[point][1], units="degree_east")

        def add(name, point, values, dims="", **attributes):
            if positions or point == "rho":
                attributes["coordinates"] = f"lon_{point} lat_{point} {dims}".strip()
            file.add(name, f"{dims} eta_{point} xi_{point}", values, fill=1e37, **attributes)

        def at_sea(point, values):
            return np.where(wet[point], values, np.nan)

        for point in points:
            add(
                f"mask_{point}",
                point,
                wet[point] * 1.0,
                long_name=f"mask on {point.upper()}-points",
                option_0="land",
                option_1="water",
            )
        levels, speed = "ocean_time s_rho", "meter second-1"
        add("h", "rho", step(lon, 200.0, 10.0), long_name="bathymetry at RHO-points", units="meter")
        add(
            "zeta", "rho", at_sea("rho", 0.5), "ocean_time", long_name="free-surface", units="meter"
        )
        temp = layers(at_sea("rho", plane(lat, lon)), 0, 5)
        add("temp", "rho", temp, levels, long_name="potential temperature", units="Celsius")
        add(
            "Tair",
            "rho",
            at_sea("rho", 25.0),
            "ocean_time",
            long_name="surface air temperature",
            units="Celsius",
        )
        for axis, name in enumerate("uv"):
            values = at_sea(name, along_grid(*flow(*where[name]))[axis])
            add(
                name,
                name,
                np.stack([values, 2 * values]),
                levels,
                long_name=f"{name}-momentum component",
                units=speed,
            )
        # These names, which are CROCO's, do not state a frame.
        for name, value in zip(("uwnd", "vwnd"), along_grid(8.0, -6.0), strict=True):
            add(name, "rho", at_sea("rho", value), "ocean_time", units=speed)
        vorticity = at_sea("psi", plane(*where["psi"]))
        add(
            "rvorticity_bar",
            "psi",
            vorticity,
            "ocean_time",
            long_name="2D relative vorticity",
            units="second-1",
        )


def nemo_mesh(path, with_units):
    """Write a mesh file, whose positions may have nothing but their names to mark them."""
    with File(path) as file:
        lat, lon = turned()
        file.add("time_counter", "time_counter", [0], **HOURS)
        file.add("gphit", "time_counter y x", lat, **NORTH if with_units else {})
        file.add("glamt", "time_counter y x", lon, **EAST if with_units else {})
        file.add("tmaskutil", "time_counter y x", lon < COAST, "i1")
        file.add(
            "sossheig", "time_counter y x", step(lon, plane(lat, lon), np.nan), fill=1e20, units="m"
        )


def nemo(path):
    """Write output with no positions for the subdomains that are all land."""
    lat, lon = turned()
    sst, sea = step(lon, plane(lat, lon), np.nan), lon < COAST
    for each in lat, lon:
        each[:6, 11:], each[6:, 11:] = 0, -1
    with File(path, name="ORCA_1m_grid_T") as file:
        file.add("time_counter", "time_counter", [0], **HOURS)
        file.add("nav_lat", "y x", lat, standard_name="latitude", **NORTH)
        file.add("nav_lon", "y x", lon, standard_name="longitude", **EAST)
        on = {"coordinates": "nav_lat nav_lon"}
        file.add("tmask", "y x", sea, "i1", **on)
        file.add("sosstsst", "time_counter y x", sst, fill=1e20, units="degC", **on)


def pop(path, lon_name="LONG"):
    """Write POP's history, or with "LON" that of CICE."""
    with File(path) as file:
        file.add("time", "time", [0], **HOURS)
        for point, shift in ("T", 0), ("U", 0.5):
            lat, lon = turned(dy=shift, dx=shift)
            file.add(f"{point}LAT", "nlat nlon", lat, **NORTH)
            file.add(f"{point}{lon_name}", "nlat nlon", lon, **EAST)
            on = f"{point}{lon_name} {point}LAT"
            file.add(f"{point.lower()}mask", "nlat nlon", lon < COAST, "i1", coordinates=on)
            values = step(lon, plane(lat, lon), np.nan)
            file.add(
                f"DIAG_{point}",
                "time nlat nlon",
                values,
                fill=9.96921e36,
                coordinates=f"{on} time",
                units="1",
            )


FVCOM_TABLES = {
    "nv": "nele",
    "nbe": "nele",
    "nbsn": "node",
    "nbve": "node",
    "ntsn": "node",
    "ntve": "node",
}


def one_dimensional_tlon(path):
    """Write POP's names for the positions, as the axes of a regular grid."""
    with File(path) as file:
        _, lon = file.add_axes("TLAT", "TLON")
        file.add("lsm", "TLAT TLON", lon > COAST, standard_name="land_binary_mask")
        file.add("tas", "TLAT TLON", step(lon, 280.0, 290.0), units="K")


def fvcom(path):
    lat, lon = (each.ravel() for each in turned())
    first = np.arange(NY * NX).reshape(NY, NX)[:-1, :-1].ravel()
    nv = np.hstack([np.add.outer(corners, first) for corners in ([0, NX, 1], [1, NX, NX + 1])])
    latc, lonc = lat[nv].mean(0), lon[nv].mean(0)
    with File(path, source="FVCOM_4.3") as file:
        file.add("time", "time", [0], **HOURS)
        on = {"node": "lat lon", "nele": "latc lonc"}
        for dim, positions in ("node", (lat, lon)), ("nele", (latc, lonc)):
            names = on[dim].split()
            file.add(names[0], dim, positions[0], standard_name="latitude", **NORTH)
            file.add(names[1], dim, positions[1], standard_name="longitude", **EAST)
        for name, dim in FVCOM_TABLES.items():
            table = nv + 1 if dim == "nele" else np.ones((3, lat.size))
            dims, table = (dim, table[0]) if name.startswith("nt") else (f"three {dim}", table)
            file.add(name, dims, table, "i4", coordinates=on[dim])
        file.add(
            "zeta",
            "time node",
            plane(lat, lon),
            standard_name="sea_surface_height_above_geoid",
            units="meters",
            coordinates="time lat lon",
        )
        for name, word, values in zip(
            "uv", ("eastward", "northward"), flow(latc, lonc), strict=True
        ):
            file.add(
                name,
                "time siglay nele",
                np.stack([values, 2 * values]),
                units="meters s-1",
                standard_name=f"{word}_sea_water_velocity",
                coordinates="time latc lonc",
            )


def cmip(path, realm):
    """Write one field, whose name says nothing of its surface, with a global realm."""
    with File(path, Conventions="CF-1.7 CMIP-6.2", realm=realm, variable_id="diag") as file:
        _, lon = file.add_axes()
        file.add("time", "time", [12], calendar="360_day", bounds="time_bnds", **HOURS)
        file.add("time_bnds", "time bnds", [[0, 24]])
        file.add(
            "sftlf", "lat lon", step(lon, 0, 100), standard_name="land_area_fraction", units="%"
        )
        file.add("diag", "time lat lon", step(lon, 1.0, 7.0), units="1", cell_methods="time: mean")


def cdo(path, table=128):
    with File(path, CDI="Climate Data Interface version 2.4.0") as file:
        lat, lon = file.add_axes()
        file.add("time", "time", [0], **HOURS)
        dims, own = "time lat lon", {"table": np.int32(table)} if table else {}
        file.add("lsm", dims, lon > COAST, standard_name="land_binary_mask")
        file.add("var167", dims, step(lon, 280.0, 290.0), **own)  # 2 m temperature.
        file.add("var151", dims, plane(lat, lon), **own)  # Mean sea level pressure.


def cdo_grib2(path):
    with File(path, CDI="Climate Data Interface version 2.4.0") as file:
        lat, lon = file.add_axes()
        file.add("lsm", "lat lon", lon > COAST, standard_name="land_binary_mask")
        # The number comes first, and the discipline last.
        file.add("param8.1.0", "lat lon", plane(lat, lon), param="8.1.0")  # Precipitation.
        file.add(
            "param0.3.10", "lat lon", step(lon, 280.0, np.nan), fill=-9e33, param="0.3.10"
        )  # Of the sea.


def cfgrib(path):
    with File(path, GRIB_edition=2, GRIB_centre="ecmf") as file:
        lat, lon = file.add_axes("latitude", "longitude")
        file.add("time", "", 0, **HOURS)
        file.add(
            "isobaricInhPa", "", 850, standard_name="air_pressure", units="hPa", positive="down"
        )

        def add(name, values, level, attributes, /, **keys):
            keys |= {"typeOfLevel": level, "gridType": "regular_ll", "Nx": NX}
            attributes |= {f"GRIB_{key}": value for key, value in keys.items()}
            file.add(
                name, "latitude longitude", values, coordinates="time isobaricInhPa", **attributes
            )

        coastal = step(lon, 280.0, 290.0)
        add("lsm", lon > COAST, "surface", {"standard_name": "land_binary_mask"}, cfVarName="lsm")
        add(
            "t",
            plane(lat, lon),
            "isobaricInhPa",
            {"standard_name": "air_temperature", "units": "K"},
        )
        # The file's one pressure level is not theirs.
        placeholder = {"units": "1", "long_name": "original GRIB paramId: 130"}
        add("a", coastal, "surface", placeholder, paramId=130, name="Temperature", units="K")
        add("b", coastal, "surface", {"units": "K"}, cfName="sea_surface_temperature")
        add("c", plane(lat, lon), "surface", {"units": "m"}, cfName="unknown", shortName="tp")
        placeholder = {"units": "1", "long_name": "original GRIB paramId: 207"}
        add(
            "d",
            step(lon, 8.0, 3.0),
            "heightAboveGround",
            placeholder,
            paramId=207,
            name="10 metre wind speed",
            units="m s**-1",
        )


def cfgrib_backwards(path, j_scans_positively):
    """Write winds on a projected grid whose rows run against its x axis."""
    order = np.s_[:: 1 if j_scans_positively else -1, ::-1]
    # Its y axis is nearer to east than its x axis, so the positions alone would mislead.
    turn = np.radians(120)
    lat, lon = (each[order] for each in turned(turn=turn))
    keys = {"gridType": "lambert", "typeOfLevel": "isobaricInhPa", "uvRelativeToGrid": 1}
    keys |= {"iScansNegatively": 1, "jScansPositively": j_scans_positively}
    with File(path) as file:
        file.add("latitude", "y x", lat, standard_name="latitude", **NORTH)
        file.add("longitude", "y x", lon, standard_name="longitude", **EAST)
        for name, values in zip("uv", along_grid(*flow(lat, lon), turn), strict=True):
            own = keys | {"cfVarName": name, "name": f"{name.upper()} component of wind"}
            file.add(
                name,
                "y x",
                values,
                units="m s**-1",
                coordinates="latitude longitude",
                **{f"GRIB_{key}": value for key, value in own.items()},
            )


def xesmf(path):
    """Write rain on four columns of cells, whose edges are not midway between their centres."""
    centres = COAST + np.array([-0.7, -0.1, 0.1, 0.7]), [-0.3, -0.1, 0.1, 0.3]
    edges = COAST + np.array([-0.8, -0.6, 0, 0.6, 0.8]), np.linspace(-0.4, 0.4, 5)
    with File(path) as file:
        for end, axes in ("", centres), ("_b", edges):
            for name, values in zip(("lon", "lat"), np.meshgrid(*axes), strict=True):
                file.add(name + end, f"y{end} x{end}", values)
        rain = np.tile([1.0, 5, 2, 10], (4, 1))
        file.add("pr", "y x", rain, standard_name="precipitation_flux", units="kg m-2 s-1")


def arcgis(path, projected=True):
    crs = pyproj.CRS("+proj=laea +lat_0=10 +lon_0=25 +x_0=4321000 +y_0=3210000 +datum=WGS84")
    with File(path, source_software="Python netCDF4") as file:
        if projected:
            transform = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
            x, y = transform(COAST, 0)
            x, y = x + 11e3 * (np.arange(NX) - 7), y - 11e3 * (np.arange(NY) - 6)
            for name, values in ("x", x), ("y", y):
                file.add(
                    name, name, values, standard_name=f"projection_{name}_coordinate", units="Meter"
                )
            lon, lat = transform(*np.meshgrid(x, y), direction="INVERSE")
        else:
            lat, lon = file.add_axes()
        dims = "y x" if projected else "lat lon"
        on = {"esri_pe_string": (crs if projected else crs.geodetic_crs).to_wkt("WKT1_ESRI")}
        file.add("lsm", dims, lon > COAST, standard_name="land_binary_mask", **on)
        file.add("pr", dims, plane(lat, lon), long_name="precipitation", units="mm", **on)
        file.add(
            "tas", dims, step(lon, 280.0, 290.0), standard_name="air_temperature", units="K", **on
        )

"""Make the package's GRIB parameter tables from their published sources.

    python resources/make_grib_tables.py WGRIB_C GRIB2IO_TABLES GDAL_DATA

The arguments are wgrib's source file, and the folders of grib2io's tables and of GDAL's data. They
are only read as text. A GRIB 2 row that GDAL also has is left out if the two disagree.
"""

import ast
import csv
import re
import sys
from pathlib import Path

from cf_units import Unit, suppress_errors

FOLDER = Path(__file__).parents[1] / "iris_lsm_regrid" / "conventions" / "grib_tables"
WGRIB = "wgrib 1.8.2, in NOAA-EMC/NCEPLIBS-grib_util at 5a9e646"
GRIB2IO = "NOAA MDL's grib2io 2.8.2 and GDAL's copy of the table, less any row on which they differ"
EDITION_1 = {"2": "ncep_opn", "reanalysis": "ncep_reanal", "mdl": "mdl_nceptab"}
EDITION_1 |= {str(n): f"nceptab_{n}" for n in (128, 129, 130, 131, 133, 140, 141)}
SPELLINGS = {
    "categorical": r".*table 4.*|categorical|flag|yes=1;no=0|0\.\.\d+|integer \(0-13\)",
    "1": r"non-dim|numeric|proportion|fraction|index|integer|pure number|num|.*(land|ice)=1.*",
    "unknown": r"-?|\?+|unknown|mask|byte|dynamic m|gm/m\*K\*s",
    "degrees": r"deg(ree)?|°",
    "degC": r"(° )?c",
    "m": r"gpm|m( agl| msl)?",
    "km": r"km (agl|msl)",
    "knot": r"kts?",
    "degF": r"f",
    "h": r"hrs|hour",
    "dBZ": r"dbz",
    "mm6 m-3": r"m m6 m-3",
    "s": r"sec",
    "K day-1": r"degree( per |/)day",
    "1e-3": r"psu",
    "1e-3 day-1": r"psu( per |/)day",
    "1e-9": r"ppbv?",
    "K m2 kg-1 s-1": r"km\^2/kg/s",
    "kg m-2 s-1": r"kg m-2s-1|\(kg m-3\) \(m s-1\)|\(kg/m\^3\)\(m/s\)",
    "1e6 m3 s-1": r"10\^6m\^3/s",
    "ug m-3": r"10\^-6g/m\^3",
    "0.001 s-1": r"0\.001/s",
}
WORDS = {"Kg": "kg", "Mol": "mol", "gm": "g", "gr": "g", "hr": "h", "µg": "ug", "μg": "ug"}
WORDS |= {"number": "1", "flashes": "1", "microns": "um"}
ABBREVIATIONS = {
    r"Accum\. snow": "Water equivalent of accumulated snow depth",  # As WMO has it.
    r"\b([Tt])emp\.": r"\1emperature",
    r"^Max\.": "Maximum",
    r"^Min\.": "Minimum",
    r"\b([Pp])rob\.": r"\1robability",
    r"\b([Pp])recip\.": r"\1recipitation",
    r"^Pot\. (?=evap|vort)|(?<=Avail\. )Pot\. ": "Potential ",
    r"\bpot\. (?=temp)": "potential ",
    r"\bgeopot\.": "geopotential",
    r"\bAvail\.": "Available",
    r"\. Defined as.*": "",
}


def units_of(text):
    """Spell units as CF does, with powers in place of divisions."""
    text = text.strip()
    for spelling, pattern in SPELLINGS.items():
        if re.fullmatch(pattern, text, re.IGNORECASE):
            return spelling
    text = re.sub(r"[^\W\d]+", lambda word: WORDS.get(word[0], word[0]), text)
    if "(" in text or not re.search(r"[/*^]", text):
        return text
    terms = re.findall(r"([/*]?)([A-Za-z]+)\^?(-?\d*)", text)
    return " ".join(name + (f"-{n or 1}" if by == "/" else n) for by, name, n in terms)


def row(short, name, units):
    for pattern, words in ABBREVIATIONS.items():
        name = re.sub(pattern, words, name)
    return short, " ".join(name.split()), units_of(units)


def from_wgrib(source, table):
    body = source.partition(f"parm_table_{table}[256] = {{")[2].partition("};")[0]
    pairs = re.findall(r'\{\s*"([^"]*)",\s*"([^"]*)"\s*\}', body)
    assert len(pairs) == 256, table
    for number, (short, text) in enumerate(pairs[1:255], 1):
        if not re.match(r"undefined|.*\?\?", text):
            name, units = re.fullmatch(r"(.*?)(?:\[(.*)\])?\s*", text).groups("")
            yield number, row(short, name, units)


def from_grib2io(folder):
    for path in sorted(folder.glob("section4_discipline*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            if found := re.fullmatch(r"table_4_2_(\d+)_(\d+)", node.targets[0].id):
                for number, (name, units, short) in ast.literal_eval(node.value).items():
                    code = (*map(int, found.groups()), int(number) if number.isdigit() else 255)
                    if 192 <= max(code) < 255 and not name.startswith(("Reserved", "Missing")):
                        yield code, row(short, name, units)


def from_gdal(folder):
    for centre in ("NCEP", "MRMS"):
        with open(folder / f"grib2_table_4_2_local_{centre}.csv", encoding="utf-8") as stream:
            for discipline, category, number, *texts, _ in list(csv.reader(stream))[1:]:
                if texts[0] and texts[2] != "-99":  # Those rows are reserved, or misaligned.
                    yield (int(discipline), int(category), int(number)), texts


def agree(ours, theirs):
    is_same_name = ours[0].lower() == theirs[0].lower() or ours[1][:24] == theirs[1][:24]
    try:
        with suppress_errors():
            first, second = Unit(ours[2]), Unit(units_of(theirs[2].replace("K g", "kg")))
    except ValueError:
        return is_same_name
    return is_same_name and (first == second or not first.is_udunits() or not second.is_udunits())


def write(name, title, source, rows):
    with open(FOLDER / name, "w", encoding="utf-8", newline="") as stream:
        stream.write(f"# {title}\n# From {source}. Made by resources/make_grib_tables.py.\n")
        csv.writer(stream, lineterminator="\n").writerows(rows)


def main(wgrib, grib2io, gdal):
    source = wgrib.read_text("utf-8")
    tables = {table: dict(from_wgrib(source, name)) for table, name in EDITION_1.items()}
    wmo = [(number, *own) for number, own in tables["2"].items() if number < 128]
    write("wmo_1.csv", "WMO's GRIB 1 table 2: number, abbreviation, name, units.", WGRIB, wmo)
    local = [
        (f"{table}.{number}", *own)
        for table, rows in tables.items()
        for number, own in rows.items()
        if number > 127 or (table.isdigit() and table != "2")
    ]
    write("ncep_1.csv", "NCEP's GRIB 1 tables: table.number, and as in wmo_1.csv.", WGRIB, local)
    checks, rows = dict(from_gdal(gdal)), {"ncep": [], "mrms": []}
    only_in_gdal = {code: row(*texts) for code, texts in checks.items()}
    for code, own in sorted((only_in_gdal | dict(from_grib2io(grib2io))).items()):
        if code in checks and not agree(own, checks[code]):
            print("Left out", code, own, checks[code])
        else:
            rows["mrms" if code[0] == 209 else "ncep"].append((".".join(map(str, code)), *own))
    for centre, own in rows.items():
        title = f"{centre.upper()}'s GRIB 2 table 4.2: code, abbreviation, name, units."
        write(f"{centre}_2.csv", title, GRIB2IO, own)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

"""The Finite Volume Community Ocean Model."""

from ..producer import Producer


class Fvcom(Producer):
    """It lists its triangles in tables of its own."""

    name = "FVCOM"
    file_marks = "nele siglay siglev"
    index_tables = "nv nbe nbsn nbve ntsn ntve"

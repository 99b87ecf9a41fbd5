"""ArcGIS, and the models that write for it, such as LISFLOOD."""

from dataclasses import replace

from ..producer import Producer
from ..variables import Variables


class Arcgis(Producer):
    """It gives a projection as well-known text on each field, with no grid mapping."""

    name = "ArcGIS"
    file_marks = "esri_pe_string"

    def in_cf_terms(self, variables: Variables) -> Variables:
        """Give each field its projection."""
        texts = {name: str(each.attrs.get("esri_pe_string")) for name, each in variables.items()}
        return {
            name: replace(variables[name], projection=text)
            for name, text in texts.items()
            if text.lstrip().startswith("PROJC")
        }

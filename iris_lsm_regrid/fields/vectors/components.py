"""Recognise a vector component by its name, and find its CF name in another frame."""

from functools import cache, lru_cache
from typing import NamedTuple

from iris.std_names import STD_NAMES

from ...support.classification import Frame
from ..vocabulary import has_any, listed, table, words_in

AXIS_AND_FRAME = {
    "x": (0, Frame.GRID),
    "y": (1, Frame.GRID),
    "eastward": (0, Frame.EARTH),
    "northward": (1, Frame.EARTH),
}
"""The axis and frame that each word for a component implies."""

# CF has retired these spellings, but Iris's table still lists them among the present names.
_RETIRED = ("grid_", "x_sea_water", "y_sea_water", "integral_of_")


class Component(NamedTuple):
    """One of a vector's two horizontal components.

    Attributes
    ----------
    axis
        0 for x or eastward, and 1 for y or northward.
    frame
        It is None if the name does not say.
    rest
        The name's other words, sorted. The two components of a vector have the same ones.
    """

    axis: int
    frame: Frame | None
    rest: tuple[str, ...]


@lru_cache(maxsize=4096)
def component_in(name: str) -> Component | None:
    """Return the component that a name describes, or None if it is not a component.

    The name must point to one axis, with a word such as ``x``, ``eastward``, ``zonal`` or ``u``,
    and must name a vector quantity such as wind or stress.
    """
    rules, words = table("word_rules")["components"], words_in(name)
    subject = words
    for qualifier in listed(rules["qualifiers"]):
        subject = subject.partition(f" {qualifier} ")[0]
    marks = [word for word in subject.split() if word in rules["marks"]]
    meanings = {rules["marks"][word][0] for word in marks}
    # "u-component (zonal)" says one thing twice, but "x derivative of x wind" is no vector.
    if len(meanings) != 1 or len(set(marks)) < len(marks):
        return None
    if not has_any(subject, rules["any"]) or has_any(words, rules["unless"]):
        return None
    frames = [Frame(frame) for word in marks for frame in rules["marks"][word][1:]]
    rest = [word for word in subject.split() if word not in marks] + words[len(subject) :].split()
    return Component(meanings.pop(), next(iter(frames), None), tuple(sorted(rest)))


@cache
def _standard_names() -> dict[Component, str]:
    names = [name for name in STD_NAMES if AXIS_AND_FRAME.keys() & set(name.split("_"))]
    # Later entries overwrite earlier ones, so this prefers current names, and then short ones.
    names.sort(key=lambda name: (name.startswith(_RETIRED), len(name)), reverse=True)
    return {component: name for name in names if (component := component_in(name))}


def standard_name_for(component: Component, frame: Frame) -> str | None:
    """Return the current CF standard name of a component in ``frame``, if there is one."""
    return _standard_names().get(component._replace(frame=frame))

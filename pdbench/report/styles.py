"""One colour, dash and marker for each solver."""

from collections.abc import Sequence
from itertools import count
from typing import Any

from pdbench.harness.catalogue import BUILT_IN

# Paul Tol's "muted" scheme, which readers with the common colour deficiencies can tell apart, and black.
_COLOURS = (
    "#332288",
    "#88CCEE",
    "#999933",
    "#44AA99",
    "#117733",
    "#CC6677",
    "#DDCC77",
    "#882255",
    "#AA4499",
    "#000000",
)
_DASHES = ((5, 2), (1, 1.2), (5, 1.5, 1, 1.5), (2.5, 1.5), (9, 2, 2, 2), (), (5, 1.2, 1, 1.2, 1, 1.2))
_MARKERS = "os^vDP<>Xp"


def assign_styles(labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return the keywords of a line for each label of an experiment.

    A built-in solver under its own name looks the same in every experiment. The other labels take the free
    places in order. Each time the ten colours come round, they meet other dashes and markers, and the
    markers change between filled and hollow.
    """
    places = {name: place for place, name in enumerate(BUILT_IN) if name in labels}
    taken = set(places.values())
    free = (place for place in count() if place not in taken)
    return {label: _style(places[label] if label in places else next(free)) for label in labels}


def _style(place: int) -> dict[str, Any]:
    dashes = _DASHES[place % len(_DASHES)]
    lap, colour = divmod(place, len(_COLOURS))
    return {
        "color": _COLOURS[colour],
        "linestyle": (0, dashes) if dashes else "solid",
        "marker": _MARKERS[(place + lap) % len(_MARKERS)],
        "markerfacecolor": "white" if lap % 2 else _COLOURS[colour],
    }

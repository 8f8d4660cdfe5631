"""The list of layouts, and the choice among them."""

from collections.abc import Sequence

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.layouts.at_risk import AtRisk
from jaxcens._files.layouts.dates import Dates
from jaxcens._files.layouts.exposure import Exposure
from jaxcens._files.layouts.intervals import Intervals
from jaxcens._files.layouts.layout import Layout, Match
from jaxcens._files.layouts.left_and_right import LeftAndRight
from jaxcens._files.layouts.nevada import CumulativeNevada, Nevada
from jaxcens._files.layouts.readouts import Readouts
from jaxcens._files.layouts.running_total import RunningTotal
from jaxcens._files.layouts.tested import Tested
from jaxcens._files.layouts.two_lists import TwoLists
from jaxcens._files.layouts.units import Counts, Units
from jaxcens._files.read_options import ReadOptions
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column, InputTable

_FROM_SPECIAL_TO_PLAIN = (
    Nevada(),
    CumulativeNevada(),
    Exposure(),
    Intervals(),
    Dates(),
    RunningTotal(),
    AtRisk(),
    LeftAndRight(),
    Readouts(),
    Tested(),
    TwoLists(),
    Counts(),
    Units(),
)
LAYOUTS: dict[str, Layout] = {layout.name: layout for layout in _FROM_SPECIAL_TO_PLAIN}


def choose_layout(
    table: InputTable, options: ReadOptions, model_columns: Sequence[Column]
) -> tuple[Layout, Roles]:
    """The first layout that surely fits, unless one before it may fit too."""
    layouts = list(LAYOUTS.values())
    if options.layout is not None:
        layouts = [LAYOUTS[checks.choice("layout", options.layout, LAYOUTS)]]
    readings: list[Reading] = []
    for layout in layouts:
        if not options.columns.keys() <= set(layout.roles):
            continue
        roles = Roles(table, options, model_columns)
        try:
            match = layout.find(roles)
        except InputError:
            if not readings:
                raise
            match = Match.YES  # Its own question comes up once it is chosen.
        if match is Match.NO:
            continue
        if not readings and (match is Match.YES or options.layout is not None):
            return layout, roles
        readings.append(layout.reading(roles))
        if match is Match.YES:
            break
    if readings:
        raise Ambiguity("the columns fit more than one layout.", readings)
    if options.layout is not None:
        raise InputError(
            f"the columns do not fit the layout {options.layout}, where {layouts[0].summary}. "
            f"Name them with --column ROLE=NAME. Its roles are {', '.join(layouts[0].roles)}."
        )
    raise InputError(
        f"no layout has the columns {' and '.join(options.columns)}"
        + (". Name the others that go with them." if len(options.columns) < 2 else " together.")
    )

"""Plans, as users state them."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Any

from jaxcens._api.public import Public, inner
from jaxcens._plans.stated import plan
from jaxcens._plans.stated.keys import KEYS, PlanKeys
from jaxcens._plans.stated.scheme import scheme_text

if TYPE_CHECKING:
    _WithKeys = PlanKeys
else:

    class _WithKeys:
        def __init__(self, scheme: Any = None, **keys: Any) -> None:
            self._inner = plan.Plan.stated(scheme, **inner(keys))

        __init__.__signature__ = inspect.signature(PlanKeys.__init__)


def _of_first_arm(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._inner.arms[0], name), doc=doc)


class Plan(_WithKeys, Public[plan.Plan]):
    """How a test is run. The options combine freely.

    The attributes ``n``, ``m``, ``scheme``, ``removals``, ``adapt_at``, ``stop_at`` and
    ``group_size`` are those of its first arm.

    Parameters
    ----------
    {keys}

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan("2 0*8 4", stop_at=3, min_failures=6).n
    16
    """

    n: int = _of_first_arm("n", "Units, or groups, on test.")
    m: int = _of_first_arm("m", "Failures to observe.")
    scheme: tuple[int, ...] | None = _of_first_arm("scheme", "The planned removals, if any.")
    removals = _of_first_arm("removals", "The removal rule, if any.")
    adapt_at: float = _of_first_arm("adapt_at", "Infinite unless given.")
    stop_at: float = _of_first_arm("stop_at", "Infinite unless given.")
    group_size: int = _of_first_arm("group_size", "Units in a group.")

    @classmethod
    def grid(cls, scheme: Any = None, **options: Any) -> list["Plan"]:
        """A plan for every combination of the lists. ``sizes`` lists pairs of n and m."""
        return list(map(cls._of, plan.Plan.grid(scheme=scheme, **inner(options))))

    @property
    def scheme_text(self) -> str | None:
        """The scheme in its short form, such as ``0*4 25``; None under a removal rule."""
        return None if self.scheme is None else scheme_text(self.scheme)

    @property
    def accelerated(self) -> "Plan | None":  # type: ignore[override]
        """The accelerated arm, as a plan of its own."""
        given = self._inner.given.get("accelerated")
        return None if given is None else Plan(**given)


Plan.__doc__ = inspect.cleandoc(Plan.__doc__ or "").format(
    keys="\n".join(f"{name}\n{textwrap.indent(key.help, '    ')}" for name, key in KEYS.items())
)

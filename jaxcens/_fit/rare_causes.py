"""A cause with too few failures to fit must not block the others.

With independent causes, a failure from one censors the others. So the rare cause's failures become
censored units, and the other causes are fitted as usual. Nothing that needs every cause is given.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._families.by_label import ByLabel
from jaxcens._fit.question import Question
from jaxcens._fit.result import Fitted
from jaxcens._models.dataset import DataSet
from jaxcens._models.rows import MASKED
from jaxcens._models.target_names import parse_target
from jaxcens._models.targets import reads_every_cause


def without_rare_causes(fit: Fitted) -> Fitted:
    """The fit itself, unless it has no estimate and leaving out rare causes gives one."""
    causes = fit.data.causes
    if not fit.is_single or not causes or fit.converged or not fit.method.fits_model:
        return fit
    rows = fit.data.rows
    failures = {x: int(rows.failed[rows.cause == i].sum()) for i, x in enumerate(causes)}
    rare: list[str] = []
    for cause in sorted(causes, key=failures.__getitem__)[:-1]:
        if _fit_without(fit, [other for other in causes if other != cause]) is None:
            rare.append(cause)
            if (found := _fit_without(fit, rare)) is not None:
                found.left_out = tuple(rare)
                found.all_data = fit.data
                found.warnings.insert(0, _explanation(fit, found, failures))
                return found
    return fit


def _censored(data: DataSet, causes: Sequence[str]) -> DataSet:
    """A failure in an interval shows that the other causes spared the unit until its start."""
    if data.rows.lower is not None:
        data = data.with_survivors_apart()
    rows = data.rows
    kept = [cause for cause in data.causes if cause not in causes]
    numbers = np.array([*(kept.index(x) if x in kept else np.nan for x in data.causes), MASKED])
    assert rows.cause is not None
    renumbered = numbers[rows.cause.astype(int)]
    is_left_out = np.isnan(renumbered)
    time = rows.time
    if rows.lower is not None:
        is_known = np.isfinite(rows.lower) & (rows.lower != 0)
        time = np.where(is_left_out & is_known, rows.lower, time)
    rows = rows._replace(
        time=time,
        failed=np.where(is_left_out, 0, rows.failed),
        cause=np.where(is_left_out, MASKED, renumbered),
        lower=None if rows.lower is None else np.where(is_left_out, time, rows.lower),
    )
    is_blank = is_left_out & (data.rows.lower is not None and ~is_known)
    return replace(data, rows=rows, causes=tuple(kept)).take(~is_blank).in_order()


def _can_be_given(text: str, fit: Fitted, causes: Sequence[str]) -> bool:
    try:
        targets = parse_target(text, fit.structure, fit.problem.free)
    except InputError:  # It is a formula that names another target.
        return False
    labels = {word for x in targets for part in (x, *x.parts) for word in part.name.split(".")}
    return not any(map(reads_every_cause, targets)) and not labels & set(causes)


def _fit_without(fit: Fitted, causes: Sequence[str]) -> Fitted | None:
    question = fit.question
    family = question.family
    if isinstance(family, ByLabel) and set(causes) <= set(family.members):
        family = ByLabel({x: own for x, own in family.members.items() if x not in causes})
    fixed = {x: y for x, y in fit.context.fixed.items() if not set(x.split(".")) & set(causes)}
    targets = [text for text in question.options.targets if _can_be_given(text, fit, causes)]
    reduced: Question = replace(question, family=family, data=_censored(question.data, causes))
    try:
        found = reduced.with_options(fixed=fixed, targets=targets, plan=None).answer()
    except InputError:
        return None
    return found if found.converged else None


def _explanation(whole: Fitted, found: Fitted, failures: dict[str, int]) -> str:
    counts = (
        f"{x} ({failures[x]} {'failure' if failures[x] == 1 else 'failures'})"
        for x in found.left_out
    )
    lost = [name for name in whole.problem.names if name not in found.problem.names]
    text = (
        f"There is no estimate for the cause {' and '.join(counts)}. Those units count as censored "
        f"for the other causes. These cannot be given: {', '.join(lost)}, and anything else that "
        f"needs every cause. Ask for the target of one cause, such as B10.{found.data.causes[0]}. "
        "To fit every cause, make the shape common (--common), or use Bayes with proper priors."
    )
    if whole.data.masked_share:
        text += " The failures of unknown cause are taken to be from the other causes."
    return text

"""Two routes through the package that must give one answer."""

import numpy as np

import jaxcens as jc
from oracle import calls
from oracle.report import is_whole

REPLICATIONS = 4
FACTOR = 3600.0


def study(case, report):
    """A study's kept replications are the fits of its samples, each taken alone."""
    stated = jc.Study(
        calls.model(case), calls.plan(case), calls.method(case), targets=calls.targets(case)
    )
    kept = stated.run(REPLICATIONS, seed=case.seed, keep=True, progress=False).replications()
    batch = calls.sample(case, REPLICATIONS)
    for i in range(REPLICATIONS):
        own = kept[(kept.replication == i + 1) & kept.level.isna()]
        try:
            alone = calls.fit(case, batch.take(i), calls.targets(case))
        except (jc.InputError, jc.NoAnswerError) as error:
            report.excused.append(f"refused: {error}")
            continue
        status = own.status.iloc[0]
        report.require(
            (status == "converged") == is_whole(alone),
            f"replication {i + 1} is {status} in the study, and {alone.status} alone",
        )
        if status != "converged" or not report.has_estimate(alone):
            continue
        table = alone.summary()
        table = table[table.level.isna()]
        for row in own.merge(
            table, on=["target", "procedure"], suffixes=("", "_alone")
        ).itertuples():
            name = f"{row.target} in replication {i + 1} of the study"
            if np.isfinite(row.estimate_alone):
                report.compare(name, row.estimate, row.estimate_alone, 1e-4, 1e-3 * row.se_alone)
                report.compare(f"the se of {name}", row.se, row.se_alone, rtol=1e-2)


def fit_in_unit(case, frame, factor):
    """The fit of a data file whose times are multiplied by ``factor``, in the original unit."""
    frame = frame.copy()
    for column in {"time", "lower", "upper"} & set(frame):
        frame[column] *= factor
    if "x" in frame:
        stated = {one.stated(): one.stated(factor) for one in case.conditions}
        frame["x"] = [stated_like(stated, text) for text in frame["x"]]
    options = calls.frame_options(case)
    if "accelerate_at" in options:
        options["accelerate_at"] *= factor
    fitted = jc.fit(calls.family(case), frame, calls.method(case), **options)
    params = {x: case.parameters[x].rescaled(y, 1 / factor) for x, y in fitted.params.items()}
    return fitted, params


def stated_like(stated, given):
    """The value under the key that has the same numbers as ``given``, however they are written."""

    def numbers(text):
        return [float(x) for x in str(text).strip("ramp()").replace("@", " ").split()]

    return next(
        new for old, new in stated.items() if np.allclose(numbers(old), numbers(given), atol=0)
    )


def time_unit(case, report):
    """Fitted curves are compared, since parameters on a flat ridge are only loosely fixed."""
    if "no_scale" in case.model.family.traits:
        return
    data = calls.sample(case)
    first, params = fit_in_unit(case, data.to_frame(), 1.0)
    second, rescaled = fit_in_unit(case, data.to_frame(), FACTOR)
    report.require(
        is_whole(first) == is_whole(second),
        f"the fit is {first.status}, and {second.status} with times multiplied by {FACTOR:g}",
    )
    if not (report.has_estimate(first) and is_whole(second)):
        return
    rows = calls.rows(data)
    for arm, lives in enumerate(zip(case.lives(params), case.lives(rescaled), strict=True)):
        times = rows.time[rows.arm == arm]
        gap = np.abs(lives[0].survival(times) - lives[1].survival(times)).max()
        report.require(gap < 1e-4, f"a change of unit moves S by {gap:.3g}: {params}, {rescaled}")

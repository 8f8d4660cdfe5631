"""Run the checks that apply to a combination."""

import traceback
import warnings

import numpy as np

import jaxcens as jc
from oracle import calls, features
from oracle.checks import (
    bayes,
    distributions,
    engineering,
    estimates,
    further,
    inference,
    intervals,
    invariances,
)
from oracle.report import Report

CHECKS = {
    "curves": distributions.curves,
    "samples": distributions.samples,
    "describe": distributions.describe,
    "fit": estimates.fit,
    "profile": estimates.profile,
    "study": invariances.study,
    "time_unit": invariances.time_unit,
    "posterior": bayes.posterior,
    "hyperprior": bayes.hyperprior,
    "bayes_study": bayes.bayes_study,
    "default": intervals.default,
    "coverage": intervals.coverage,
    "bootstrap": intervals.bootstrap,
    "forecast": engineering.forecast,
    "demonstration": engineering.demonstration,
    "criteria": further.criteria,
    "other_family": further.other_family,
    "numpy_estimator": further.numpy_estimator,
    "exact": further.exact,
    "truncated": further.truncated,
    "planning_value": further.planning_value,
    "hypothesis": inference.hypothesis,
    "prediction": inference.prediction,
    "correction": inference.correction,
    "accelerated": inference.accelerated,
}

# Any other refusal of a valid model, or of its own sample, is a finding.
FAIR_REFUSALS = (
    "a stress cannot act on time within the support",
    "a free threshold has no Fisher information",
    "names only the cause",
    "has no failure",
    "has only the one level",
    "has only the label",
)


def is_fair(case, name, error):
    """Whether a refusal is right. The check of truncation sees the failures alone."""
    if "no unit ran under acceleration" not in str(error):
        return any(reason in str(error) for reason in FAIR_REFUSALS)
    rows = calls.rows(calls.sample(case))
    if name == "truncated":
        rows = rows.where(rows.failed > 0)
    return np.all(rows.time <= calls.plan_keys(case).get("accelerate_at", 0))


def check(case, names=None):
    report = Report()
    for name in names or features.METHODS[case.structure.method].checks:
        earlier = len(report.findings)
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                CHECKS[name](case, report)
        except (jc.InputError, jc.NoAnswerError) as error:
            if is_fair(case, name, error):
                report.excused.append(f"refused: {name}: {error}")
            else:
                report.findings.append(f"it is refused: {error}")
        except Exception:
            report.findings.append(traceback.format_exc(limit=-3))
        report.findings[earlier:] = [f"{name}: {text}" for text in report.findings[earlier:]]
    return report


def described(case, report):
    return "\n".join([str(case.structure), *report.findings, calls.reproduction(case)])

"""What the checks of one combination found."""

from dataclasses import dataclass, field

import numpy as np


def is_whole(fit):
    return fit.converged and not any("no estimate for the cause" in x for x in fit.warnings)


@dataclass
class Report:
    """``findings`` are faults. ``excused`` holds refusals, stated causes and warned-of numbers.

    ``undecided`` names the numbers for which the reference has no value that it trusts.
    """

    findings: list = field(default_factory=list)
    excused: list = field(default_factory=list)
    undecided: list = field(default_factory=list)
    compared: int = 0

    def require(self, holds, message, warnings=()):
        self.compared += 1
        if not holds and warnings:
            self.excused.append(f"warned: {message} ({warnings[0]})")
        elif not holds:
            self.findings.append(message)

    def compare(self, name, given, right, rtol=0.0, atol=0.0, warnings=()):
        if np.isnan(right):
            self.undecided.append(name)
            return
        agree = np.isclose(given, right, rtol=rtol, atol=atol if np.isfinite(atol) else 0)
        self.require(agree, f"{name} is {given:.9g}, and should be {right:.9g}", warnings)

    def has_estimate(self, fit):
        if not is_whole(fit):
            self.excused.append(f"no estimate: {'rare cause' if fit.converged else fit.status}")
        return is_whole(fit)

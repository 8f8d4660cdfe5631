"""A user's own estimator in ordinary NumPy or SciPy code, which gets one sample at a time."""

import math
import multiprocessing
import re
import signal
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._base.status import Status
from jaxcens._engine.executor import executing
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Analysis, Batch
from jaxcens._methods.method import Context
from jaxcens._methods.user_function import UserCall, UserFunction, analysis_of, layout_of
from jaxcens._methods.user_parts import Estimate
from jaxcens._models.rows import Rows

EXCEPTION = "exception: "
"""Among the events, this comes before the message of an exception."""
_TRIAL_SECONDS = 1.0
_PART_SECONDS = 0.25
"""The work between two looks at whether the run was stopped."""
_WORTH_PROCESSES = 1.0
"""The seconds of work from which it pays to send samples to other processes."""
_MOST_MESSAGES = 10

Outcome = list[dict[str, Estimate]] | str
"""The estimates by level, or the message of an exception."""


class _Task(NamedTuple):
    rows: Rows
    fixed: dict[str, float]
    fit: dict[str, float]
    key: list[int]


def _tasks(batch: Batch, fits: Params) -> list[_Task]:
    rows = batch.rows.apply(np.asarray)
    return [
        _Task(
            rows=rows.select(i).select(rows.leaving[i] > 0),
            fixed={name: float(value[i]) for name, value in batch.fixed.items()},
            fit={name: float(value[i]) for name, value in fits.items()},
            key=np.asarray(batch.key[i]).tolist(),
        )
        for i in range(len(batch))
    ]


def _outcome(call: UserCall, levels: tuple[float, ...], task: _Task) -> Outcome:
    def at(level: float) -> dict[str, Estimate]:
        rng = np.random.default_rng(task.key)
        return call(
            task.rows.apply(np.copy),
            rng=rng,
            level=level,
            fixed=dict(task.fixed),
            fit=dict(task.fit),
        )

    try:
        return list(map(at, levels)) if "level" in call.options else [at(levels[0])] * len(levels)
    except Exception as error:
        return f"{type(error).__name__}: {' '.join(str(error).split())}"[:200]


def _outcomes(call: UserCall, levels: tuple[float, ...], tasks: list[_Task]) -> list[Outcome]:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return [_outcome(call, levels, task) for task in tasks]


Work = Callable[[list[_Task]], list[Outcome]]


def _trial(work: Work, tasks: list[_Task]) -> tuple[list[Outcome], float]:
    """The outcomes of the first tasks, and the seconds of each.

    The very first is not timed if there are others, since it may import libraries.
    """
    outcomes: list[Outcome] = []
    times: list[float] = []
    for task in tasks:
        if sum(times[1:]) > _TRIAL_SECONDS and not all(isinstance(x, str) for x in outcomes):
            break
        started = time.perf_counter()
        outcomes += work([task])
        times.append(time.perf_counter() - started)
    return outcomes, float(np.mean(times[1:] or times))


def _on_all_cores(work: Work, tasks: list[_Task], seconds: float) -> list[Outcome]:
    """Python code needs processes to use several cores. A Dask worker is already one of several."""
    size = math.ceil(_PART_SECONDS / max(seconds, 1e-6))
    parts = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    found: list[Outcome] = []
    with executing() as executor:
        is_short = seconds * len(tasks) < _WORTH_PROCESSES
        is_here = executor.cores == 1 or is_short or multiprocessing.current_process().daemon
        done = (work(part) for part in parts) if is_here else _pool(executor.cores).map(work, parts)
        with closing(done):
            for outcomes in done:
                executor.check_goes_on()
                found += outcomes
    return found


def _pool(cores: int) -> Any:
    """Ctrl-C is for the main process alone to answer."""
    from loky import get_reusable_executor

    return get_reusable_executor(
        cores,
        env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )


class _NumpyAnalyser(Analyser):
    evaluations = 2000

    def __init__(self, method: UserFunction, context: Context) -> None:
        """The function is tried on a few samples here, to learn which targets it estimates."""
        assert context.trial is not None
        self.problem = context.problem
        self.call = call = UserCall.of(method, context)
        self.seeks_maximum = "fit" in call.options
        if "key" in call.options:
            raise InputError("an estimator in NumPy gets its random numbers as rng, not as key.")
        self.work = partial(_outcomes, call, context.levels)
        self.levels = len(context.levels)
        outcomes, self.seconds = _trial(self.work, self._tasks(context.trial()))
        found: dict[str, Estimate] = {}
        for outcome in outcomes:
            found |= {} if isinstance(outcome, str) else outcome[0]
        if all(isinstance(outcome, str) for outcome in outcomes):
            raise InputError(
                f"the estimator failed on each of the {len(outcomes)} sample(s) that it was tried "
                f"on, the first with {outcomes[0]}"
            )
        self.layout = layout_of(found, call.names(self.problem))

    def _tasks(self, batch: Batch) -> list[_Task]:
        return _tasks(batch, self.call.fits(self.problem, batch))

    def __call__(self, batch: Batch) -> Analysis:
        outcomes = _on_all_cores(self.work, self._tasks(batch), self.seconds)
        names = self.layout.targets
        numbers = np.full((len(batch), self.levels, len(names), len(Estimate._fields)), np.nan)
        for own, outcome in zip(numbers, outcomes, strict=True):
            for level, found in enumerate(() if isinstance(outcome, str) else outcome):
                if strays := found.keys() - set(names):
                    raise InputError(
                        f"the estimator gave {quoted(min(strays))} for a later sample only. Return "
                        "the same targets every time, with NaN where there is no value."
                    )
                for name, estimate in found.items():
                    own[level, names.index(name)] = [np.nan if x is None else x for x in estimate]
        analysis = analysis_of(self.layout, numbers)
        messages = np.array([_kind_of(x) if isinstance(x, str) else "" for x in outcomes])
        commonest = Counter(filter(None, messages.tolist())).most_common(_MOST_MESSAGES)
        return analysis._replace(
            status=np.where(messages == "", analysis.status, Status.EXCEPTION),
            events={EXCEPTION + message: messages == message for message, _ in commonest},
        )


def _kind_of(message: str) -> str:
    """Messages that differ only in a computed number count as one."""
    return re.sub(r"-?\d+\.\d{3,}(e[-+]?\d+)?", "...", message)


class NumpyEstimator(UserFunction):
    """Your own estimator or test statistic, in ordinary NumPy or SciPy code.

    An exception in it makes that replication a counted failure, and its message is reported.

    Parameters
    ----------
    function
        It takes a ``Sample`` without padding, and returns numbers or ``Estimate`` objects by
        target. It also receives ``rng``, ``level``, ``fixed``, ``plan`` and ``fit`` if it names
        them. Among the ``statistics`` of a test, it returns one number.

    Examples
    --------
    >>> import jaxcens as jc
    >>> def moments(sample):
    ...     return {"rate": 1 / sample.time.mean()}
    >>> jc.fit("exponential", [1.0, 3.0], jc.NumpyEstimator(moments)).estimate("rate").item()
    0.5
    """

    kind = "numpy"

    def __init__(self, function: Callable[..., Mapping[str, Any]]) -> None:
        if not callable(function):
            raise InputError(f"an estimator must be a function, not {quoted(function)}.")
        super().__init__(function)

    def prepare(self, context: Context) -> Analyser:
        return _NumpyAnalyser(self, context)

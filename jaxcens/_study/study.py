"""A study: its grid of cells, and a run of them."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted, warn
from jaxcens._base.grid import check_size
from jaxcens._base.precision import PRECISIONS
from jaxcens._base.progress import note
from jaxcens._base.writing import write_atomically
from jaxcens._engine.keys import library_versions
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._methods.censoring import Censoring
from jaxcens._methods.methods import NO_METHOD, Method, as_method
from jaxcens._methods.problem import Problem
from jaxcens._models.exposure import check_identified
from jaxcens._models.truth import Truth
from jaxcens._plans.pairing import check_pairing, duration_moments, exposures
from jaxcens._plans.plan import as_plan
from jaxcens._stages.tally import EXTRA_MEASURES, Tally
from jaxcens._study.cell import Cell, sharing_kernels, told_apart
from jaxcens._study.manifest import check_same_study
from jaxcens._study.measures import COLUMNS
from jaxcens._study.result import Results
from jaxcens._study.store import RunFolder

_TAKEN = (*COLUMNS, "partial", "cause", "count", "replication", "status", "truth", "estimate", "se", "lower", "upper")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. ``result`` holds what was finished."""

    def __init__(self, result: Any) -> None:
        super().__init__("the study was interrupted")
        self.result = result


class Study:
    def __init__(
        self,
        model: Truth | Sequence[Truth],
        plans: Any,
        methods: Any = None,
        *,
        targets: Sequence[str] = (),
        level: float | Sequence[float] = 0.95,
        measures: Sequence[str] = (),
    ) -> None:
        measures = checks.several(measures)
        extra = tuple(
            x
            for x in EXTRA_MEASURES
            if x in {checks.choice("further measure", one, EXTRA_MEASURES) for one in measures}
        )
        models, levels = checks.several(model), checks.levels(level)
        if not models or not all(isinstance(one, Truth) for one in models):
            raise InputError("a study needs a model: a family with values, such as Weibull(shape=2, scale=6).")
        if len({(one.structure, one.fixed) for one in models}) > 1:
            raise InputError(
                "the models of a study share one family, one structure and the same fixed parameters. Split the study."
            )
        plan_groups = _groups("plan", plans, as_plan)
        method_groups = _groups("method", methods, as_method) if methods else {"": [NO_METHOD]}
        check_size(len(models) * sum(map(len, plan_groups.values())) * sum(map(len, method_groups.values())))
        plan_keys, method_keys = _varied(plan_groups.values()), _varied(method_groups.values())
        model_keys = {
            key: f"model.{key}" if key in (*_TAKEN, *plan_keys, *method_keys) else key for key in _varied([models])
        }

        self.cells: list[Cell] = []
        self._method_keys, self.defaults = method_keys, {"replications": 1000, "seed": 0}
        self.source: str | None = None
        targets = checks.several(targets)
        for (plan_label, plan), one in itertools.product(_each(plan_groups), models):
            with place(f"plan {quoted(plan_label)}"):
                check_pairing(one, plan)
                if any(method.needs_maximum for _, method in _each(method_groups)):
                    check_identified(one.structure, one.free, exposures(one.structure, plan))
            with place("targets"):
                problem = Problem.of(one.structure, one.fixed, targets, len(levels))
            for method_label, method in _each(method_groups):
                with place(f"method {quoted(method_label)}"):
                    method.check(problem, Censoring.of_plan(plan, one.structure))
                labels = {"plan": plan_label, "method": method_label}
                labels |= {column: _columns(one)[key] for key, column in model_keys.items()}
                labels |= _shown(plan.settings(), plan_keys) | _shown(_columns(method), method_keys)
                self.cells.append(Cell(one, plan, method, problem, levels, labels, extra))
        self.cells = told_apart(self.cells)
        if len({cell.name for cell in self.cells}) < len(self.cells):
            raise InputError("the grid holds the same setting twice. Remove the repeat, or give each its own label.")

    def run(
        self,
        replications: int | None = None,
        *,
        seed: int | None = None,
        out: str | Path | None = None,
        mcse: float | None = None,
        keep: bool = False,
        precision: str = "float64",
        chunk_size: int | None = None,
        device: str = "auto",
        cores: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> Results:
        replications = self.defaults["replications"] if replications is None else replications
        replications = checks.whole("replications", replications, 1, limits.REPLICATIONS)
        seed = checks.seed(self.defaults["seed"] if seed is None else seed)
        checks.choice("precision", precision, PRECISIONS)
        checks.choice("device", device, ("auto", "cpu", "gpu"))
        mcse = None if mcse is None else checks.number("mcse", mcse, 0)
        chunk_size = None if chunk_size is None else checks.whole("chunk_size", chunk_size, 1, limits.REPLICATIONS)
        if precision == "float32" and any(a.n * a.group_size > 2**24 for cell in self.cells for a in cell.plan.arms):
            raise InputError(f"float32 cannot count more than {2**24:,} units. Use float64.")
        cells = sharing_kernels([replace(cell, seed=seed, precision=precision) for cell in self.cells], replications)
        folder = None if out is None else RunFolder(out)

        with ExitStack() as stack:
            stored = None
            if folder is not None:
                stack.enter_context(folder.locked())
                if stored := folder.read_manifest():
                    check_same_study(stored, cells, folder.path)
                    before = max(cell["replications"] for cell in stored["cells"])
                    if before > replications:
                        warn(
                            f"{folder.path} was run with {before:,} replications, and its tables will now show "
                            f"{replications:,}. Its chunks are kept, so asking for {before:,} again brings them back."
                        )
                else:
                    folder.check_is_free({cell.name for cell in cells})

            from jaxcens._engine.executor import Executor
            from jaxcens._study.cluster import ClusterWorkers
            from jaxcens._study.jobs import ReadyCell
            from jaxcens._study.runner import Runner
            from jaxcens._study.workers import LocalWorkers

            if scheduler is not None and cores is not None:
                warn("cores has no effect with a scheduler. Give each worker its --nthreads instead.")
            workers = (
                LocalWorkers(device, cores, precision)
                if scheduler is None
                else ClusterWorkers(scheduler, device, precision)
            )
            stack.enter_context(closing(workers))
            engines = {}
            with Executor(workers.device).active():
                for cell in cells:
                    with place(f"plan {quoted(cell.labels['plan'])}, method {quoted(cell.labels['method'])}"):
                        engines[cell.name] = ReadyCell(cell, workers.sized_for.platform != "cpu")
            manifest = {"versions": library_versions(), "device": workers.description, "precision": precision}
            manifest |= {"seed": seed, "keep": keep, "cells": self._entries(engines, replications)}  # type: ignore[dict-item]
            result = Results(manifest, {name: Tally.empty(len(e.terms)) for name, e in engines.items()}, folder)
            runner = Runner(engines, result, workers, chunk_size)
            if folder is not None:
                runner.compare_functions({cell["name"]: cell for cell in stored["cells"]} if stored else {})
                self._claim(folder, stored is not None)
            if progress:
                note(f"Running {len(cells)} x {replications:,} replications in {precision} on {workers.description}.")
            try:
                runner.complete(progress) if mcse is None else runner.complete_to(mcse, replications, progress)
            except KeyboardInterrupt:
                if folder is not None:
                    result.save()
                raise Interrupted(result) from None
            if folder is not None:
                result.save()
        if invalid := sum(row["count"] for row in result.failure_rows() if row["cause"] == "invalid_sample"):
            warn(
                f"{invalid:,} samples were left out, which may bias the results: a time fell outside the support in "
                f"{precision}, or a removal rule gave an impossible number."
            )
        return result

    def _entries(self, engines: Mapping[str, Any], replications: int) -> list[dict[str, Any]]:
        first: dict[tuple[int, int], int] = {}
        return [
            {
                "name": name,
                "position": position,
                "setting_position": first.setdefault((id(engine.cell.plan), id(engine.cell.model)), position),
                "labels": engine.cell.labels,
                "method_settings": self._method_keys,
                "definition": engine.cell.definition,
                "replications": replications,
                "terms": engine.terms,
                "duration_moments": duration_moments(engine.cell.model, engine.cell.plan),
            }
            for position, (name, engine) in enumerate(engines.items())
        ]

    def _claim(self, folder: RunFolder, resumed: bool) -> None:
        """Keep a copy of the study file, and drop the tables that this run outdates."""
        copy = folder.path / "study.toml"
        if self.source is not None and (not copy.exists() or copy.read_text("utf-8", "replace") != self.source):
            if copy.exists() and not resumed:
                raise InputError(f"{folder.path} holds another study.toml. Choose another folder.")
            write_atomically(copy, self.source)
        for name in ("summary.csv", "failures.csv"):
            (folder.path / name).unlink(missing_ok=True)


def _groups(kind: str, given: Any, convert: Callable[[Any], Any]) -> dict[str, list[Any]]:
    """Labels, each with the plans or methods that it spans."""
    if not isinstance(given, Mapping):
        labelled: dict[str, list[Any]] = {}
        for one in [given] if _is_one(given) else given:
            usual = one.kind if isinstance(one, Method) else kind
            labelled.setdefault(getattr(one, "__name__", usual).strip("<>"), []).append(one)
        given = labelled
    groups = {}
    for label, group in given.items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"the label of a {kind} must be some text, not {quoted(label)}.")
        with place(f"{kind} {quoted(label)}"):
            groups[label] = [convert(one) for one in ([group] if _is_one(group) else group)]
    if not groups or not all(groups.values()):
        raise InputError(f"a study needs at least one {kind} under each label.")
    return groups


def _is_one(given: Any) -> bool:
    return not isinstance(given, list | tuple) or (len(given) > 0 and isinstance(given[0], int))


def _each(groups: Mapping[str, list[Any]]) -> list[tuple[str, Any]]:
    return [(label, one) for label, group in groups.items() for one in group]


def _columns(part: Any) -> dict[str, Any]:
    """Its settings, with a column for each parameter's prior."""
    settings = dict(part.settings())
    if isinstance(part, Truth):
        return settings | {name: prior.label for name, prior in part.priors.items()}
    if isinstance(part, Bayes):
        del settings["prior"]
        settings |= {f"prior.{name}": prior.label for name, prior in part.prior.items()}
    return settings


def _varied(groups: Iterable[Sequence[Any]]) -> list[str]:
    keys: dict[str, None] = {}
    for group in groups:
        settings = [_columns(one) for one in group]
        for key in dict.fromkeys(key for one in settings for key in one):
            if any(one.get(key) != settings[0].get(key) for one in settings):
                keys[key] = None
    return list(keys)


def _shown(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {k: str(settings[k]) if isinstance(settings[k], list | dict) else settings[k] for k in keys if k in settings}

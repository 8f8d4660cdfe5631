"""A run of a study, from its options to its results."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, warn
from jaxcens._base.progress import note
from jaxcens._design.description.criteria import expected_criteria
from jaxcens._engine.cache_keys import library_versions
from jaxcens._engine.devices import KINDS
from jaxcens._engine.executor import PRECISIONS, Executor
from jaxcens._methods.intervals.pivotal import SIMULATED_PIVOTS
from jaxcens._plans.stated.pairing import duration_moments
from jaxcens._study.cell import Cell, sharing_programs
from jaxcens._study.folder.manifest import check_same_study, on_recorded_engines
from jaxcens._study.folder.store import RunFolder
from jaxcens._study.result import Results
from jaxcens._study.running.cluster import ClusterWorkers, SchedulerLostError
from jaxcens._study.running.ready import ReadyCell, make_ready
from jaxcens._study.running.routing import Workload
from jaxcens._study.running.runner import Runner
from jaxcens._study.running.workers import LocalWorkers
from jaxcens._study.scoring.replications import Packing, replication_table
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.study import Study

_FLOAT32_COUNTS = 2**24
_USUAL_UNDER_MCSE = 16_000
"""A run with ``mcse`` compiles for so many replications, since it may stop at any time."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run, or the loss of its scheduler. ``result`` holds what was finished."""

    def __init__(self, result: Any, cause: str = "") -> None:
        super().__init__("the study was interrupted" + (cause and f", since {cause}"))
        self.result = result
        self.cause = cause


@dataclass
class RunOptions:
    replications: int | None = None
    seed: int | None = None
    out: str | Path | None = None
    mcse: float | None = None
    keep: bool = False
    packing: Packing = replication_table
    precision: str = "float64"
    chunk_size: int | None = None
    device: str = "auto"
    cores: int | None = None
    scheduler: Any = None
    progress: bool = True
    force: bool = False

    def __post_init__(self) -> None:
        checks.choice("precision", self.precision, PRECISIONS)
        checks.choice("device", self.device, KINDS)
        if self.mcse is not None:
            self.mcse = checks.number("mcse", self.mcse, 0)
        if self.chunk_size is not None:
            self.chunk_size = checks.whole("chunk_size", self.chunk_size, 1, limits.REPLICATIONS)

    def workers(self, work: float) -> LocalWorkers | ClusterWorkers:
        if self.scheduler is None:
            return LocalWorkers(self.device, self.cores, work)
        if self.cores is not None:
            warn("cores has no effect with a scheduler. Give each worker its --nthreads instead.")
        return ClusterWorkers(self.scheduler, self.device)


def run_study(study: Study, options: RunOptions) -> Results:
    replications = study.replications if options.replications is None else options.replications
    replications = checks.whole("replications", replications, 1, limits.REPLICATIONS)
    seed = checks.seed(study.seed if options.seed is None else options.seed)
    expected = replications if options.mcse is None else min(replications, _USUAL_UNDER_MCSE)
    cells = [replace(cell, seed=seed, precision=options.precision) for cell in study.cells]
    _check_counts(cells)
    folder = None if options.out is None else RunFolder(options.out, options.force)
    cells = sharing_programs(
        on_recorded_engines(folder and folder.read_manifest(), cells), expected
    )

    with ExitStack() as stack:
        stored = {}
        if folder is not None:
            stack.enter_context(folder.locked())
            stored = _stored_cells(folder, cells, replications)
        with Executor(rows=SIMULATED_PIVOTS * 32, evaluations=SIMULATED_PIVOTS * 256).active():
            ready = make_ready(cells)
        work = expected * sum(one.work * one.cost for one in ready.values())
        workers = stack.enter_context(closing(options.workers(work)))
        entries = _entries(study, ready, stored, replications)
        manifest = {
            "versions": library_versions(),
            "device": workers.description,
            "precision": options.precision,
            "seed": seed,
            "keep": options.keep,
            "cells": entries,
        }
        result = Results(
            manifest, {x["name"]: Tally.empty(len(x["terms"])) for x in entries}, folder
        )
        result.study_file = study.file
        workload = Workload(ready, options.precision, expected, options.packing)
        runner = Runner(workload, result, workers, options.chunk_size)
        if folder is not None:
            runner.compare_functions(stored)
            folder.claim(study.source, is_resumed=bool(stored))
        if options.progress:
            size = f"{len(cells)} x {replications:,} replications"
            note(f"Running {size} in {options.precision} on {workers.description}.")
        try:
            if options.mcse is None:
                runner.complete(options.progress)
            else:
                runner.complete_to(options.mcse, replications, options.progress)
        except KeyboardInterrupt:
            raise Interrupted(result) from None
        except SchedulerLostError as error:
            raise Interrupted(result, str(error)) from None
        finally:
            result.save()
    _warn_of_invalid_samples(result, options.precision)
    return result


def _check_counts(cells: list[Cell]) -> None:
    units = max(arm.n * arm.group_size for cell in cells for arm in cell.plan.arms)
    if cells[0].precision == "float32" and units > _FLOAT32_COUNTS:
        raise InputError(f"float32 cannot count more than {_FLOAT32_COUNTS:,} units. Use float64.")


def _stored_cells(folder: RunFolder, cells: list[Cell], replications: int) -> dict[str, Any]:
    """The entries of the folder's manifest, by name. They must be of this study."""
    manifest = folder.read_manifest()
    if not manifest:
        folder.check_is_free({cell.name for cell in cells})
        return {}
    check_same_study(manifest, cells, folder.path)
    before = max(entry["replications"] for entry in manifest["cells"])
    if before > replications:
        warn(
            f"{folder.path} was run with {before:,} replications, and its tables will now show "
            f"{replications:,}. Its chunks are kept, so asking for {before:,} again brings them "
            "back."
        )
    return {entry["name"]: entry for entry in manifest["cells"]}


def _entries(
    study: Study, cells: Mapping[str, ReadyCell], stored: Mapping[str, Any], replications: int
) -> list[dict[str, Any]]:
    """The manifest has an entry for each cell. A cell that the folder holds keeps its terms."""
    firsts: dict[tuple[int, int], int] = {}
    moments: dict[int, int] = {}
    entries = []
    for position, (name, ready) in enumerate(cells.items()):
        cell = ready.cell
        first = firsts.setdefault((id(cell.plan), id(cell.model)), position)
        if first not in moments:
            moments[first] = duration_moments(cell.model, cell.plan)
        entry = {
            "name": name,
            "position": position,
            "setting_position": first,
            "labels": cell.labels,
            "method_settings": study.method_keys,
            "definition": cell.definition,
            "family_name": cell.model.structure.family.given_name,
            "replications": replications,
            "terms": stored[name]["terms"] if name in stored else ready.scoring.terms(),
            "duration_moments": moments[first],
            "remarks": cell.method.remarks(cell.fitted),
            "assumptions": cell.method.assumptions(cell.fitted),
        }
        if ready.analyser.layout.procedure == "criteria":
            entry["expected"] = expected_criteria(cell.model, cell.plan, cell.method, cell.problem)
        entries.append(entry | cell.method.facts(cell.model, cell.fitted, cell.levels))
    return entries


def _warn_of_invalid_samples(result: Results, precision: str) -> None:
    invalid = sum(row["count"] for row in result.failure_rows() if row["cause"] == "invalid_sample")
    if invalid:
        warn(
            f"{invalid:,} samples were left out, which may bias the results: a time fell outside "
            f"the support in {precision}, or a removal rule gave an impossible number."
        )

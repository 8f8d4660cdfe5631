"""Compile each kind of kernel for an NVIDIA T4 and an A100 with XLA's real GPU compiler, which needs no card.

It prints each program's memory beside the estimate that sized it, and its loops. This proves neither results nor speed.
It needs Linux and, in the version of the installed JAX:
pip install jax-cuda12-plugin jax-cuda12-pjrt nvidia-cuda-nvcc-cu12
"""

import argparse
import importlib.util
import math
import os
import re
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import jaxcens as jc

PLAN, MODEL = jc.Plan("0*10 2*10 0*10", adapt_at=1), jc.LogLogisticSD(mu=0, sigma=1)
CASES = {
    "mle": jc.MLE(),
    "profile": jc.MLE(["profile"]),
    "bootstrap": jc.MLE(["bootstrap_t"]),
    "quadrature": jc.Bayes("quadrature"),
    "mh": jc.Bayes("mh", intervals=["equal_tail", "hpd"]),
    "nuts": jc.Bayes("nuts"),
}
_FREE = "parameter|constant|get-tuple-element|tuple|bitcast|after-all"


class Card(NamedTuple):
    """From the maker's data sheets."""

    capability: tuple[int, int]
    cores: int
    threads_per_core: int
    shared_per_core: int
    gigabytes: int
    bandwidth: float
    l2_cache: int
    gigahertz: float

    def specification(self, name: str) -> str:
        limits = {
            "threads_per_block_limit": 1024,
            "threads_per_warp": 32,
            "shared_memory_per_block": 48 * 1024,
            "shared_memory_per_block_optin": self.shared_per_core - 1024,
            "shared_memory_per_core": self.shared_per_core,
            "threads_per_core_limit": self.threads_per_core,
            "registers_per_core_limit": 2**16,
            "registers_per_block_limit": 2**16,
            "core_count": self.cores,
            "fpus_per_core": 64,
            "block_dim_limit_x": 2**31 - 1,
            "block_dim_limit_y": 2**16 - 1,
            "block_dim_limit_z": 2**16 - 1,
            "memory_bandwidth": int(self.bandwidth),
            "l2_cache_size": self.l2_cache,
            "clock_rate_ghz": self.gigahertz,
            "device_memory_size": self.gigabytes * 2**30,
        }
        body = " ".join(f"{key}: {value}" for key, value in limits.items())
        capability = "cuda_compute_capability {{ major: {} minor: {} }}".format(*self.capability)
        return f'gpu_device_info {{ {body} {capability} }} platform_name: "CUDA" device_description_str: "{name}"'


CARDS = {
    "T4": Card((7, 5), 40, 1024, 64 * 1024, 15, 320e9, 4 * 2**20, 1.59),
    "A100": Card((8, 0), 108, 2048, 164 * 1024, 40, 1555e9, 40 * 2**20, 1.41),
}


def loops(text: str) -> Iterator[tuple[int, int | None, int]]:
    """Each loop's depth, its steps if the compiler knows them, and the launches in one step, without inner loops."""
    bodies = {match[1]: match[2] for match in re.finditer(r"(?ms)^(?:ENTRY )?%?([\w.-]+) [^\n]*\{$(.*?)^\}", text)}

    def launches(name: str) -> int:
        operations = re.findall(r"(?m)^\s*(?:ROOT )?\S+ = .*? ([a-z][\w-]*)\(", bodies[name])
        return sum(not re.fullmatch(f"{_FREE}|while", operation) for operation in operations)

    def inside(name: str, depth: int) -> Iterator[tuple[int, int | None, int]]:
        for line in re.findall(r"(?m)^.* while\(.*$", bodies[name]):
            body, condition = (re.search(rf"{part}=%?([\w.-]+)", line)[1] for part in ("body", "condition"))
            steps = re.search(r'known_trip_count":\{"n":"(\d+)', line)
            yield depth, steps and int(steps[1]), launches(body) + launches(condition)
            yield from inside(body, depth + 1)

    entry = re.search(r"ENTRY %?([\w.-]+)", text)[1]
    yield 0, 1, launches(entry)
    yield from inside(entry, 1)


def calls(case: str, device: Any, replications: int) -> Iterator[tuple[str, Any, int]]:
    """A study's kernels and a single fit's, each with the memory that the engine expects it to need."""
    from jaxcens._engine import sizing
    from jaxcens._engine.executor import Executor
    from jaxcens._fit.fit import Fits, Request
    from jaxcens._fit.simulate import simulate
    from jaxcens._study.jobs import Pipeline, ReadyCell
    from jaxcens._study.packing import pack

    with Executor().active():
        (cell,) = jc.Study(MODEL, PLAN, CASES[case], targets=["survival(1)"])._inner.cells
        cells = {cell.name: (ready := ReadyCell(cell, True))}
        sample = simulate(cell.model, cell.plan, None, 0)
        ((_, fitting),) = Fits(cell.model.structure.law, sample, [cell.method], Request(plan=cell.plan)).prepared(True)
    job = pack(cells, {cell.name: [(0, replications)]}, device, 1)[0][0]
    weight = ready.analyser.weight(ready.rows)
    for call in Pipeline(cells, None, "float64").calls(job):
        analyses = call.source.function.__name__ == "advance"
        name = type(call.arguments[0]).__name__.strip("_").lower() if analyses else call.source.function.__name__
        if analyses or case == "mle":
            lanes = job.sizes.blocks[analyses]
            yield f"study, {name}, {lanes:,} lanes", call, lanes * sizing.lane_bytes(ready.rows, weight * analyses)
    for call in fitting.calls():
        yield f"fit, {call.source.function.__name__.strip('_')}", call, 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", help=f"any of: {', '.join(CASES)}; all unless given")
    parser.add_argument("--card", action="append", choices=list(CARDS), help="both unless given")
    parser.add_argument("--replications", type=int, default=72_000)
    options, within = parser.parse_args(), True
    compiler = importlib.util.find_spec("nvidia") and importlib.util.find_spec("nvidia.cuda_nvcc")
    if not compiler or set(options.cases) - set(CASES):
        parser.error("a case is unknown, or the CUDA wheels are missing. See --help.")
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"], os.environ["JAX_PLATFORMS"] = "1", "cpu"
    os.environ["XLA_FLAGS"] = f"--xla_gpu_cuda_data_dir={next(iter(compiler.submodule_search_locations))}"

    from jax.experimental.topologies import get_topology_desc

    from jaxcens._engine.devices import Described
    from jaxcens._engine.executor import Executor

    for name in options.card or CARDS:
        card, host = CARDS[name], Executor()
        host.device.client  # noqa: B018  # Starting the CPU's backend also registers the plugin.
        device = get_topology_desc(platform="cuda", target_config=card.specification(name), topology="1x1x1").devices[0]
        for case in options.cases or CASES:
            for title, call, expected in calls(
                case, Described("gpu", card.gigabytes * 2**30 * 3 // 4), options.replications
            ):
                with host.active():
                    program = host.request(call, device).lower().compile()
                needed = program.memory_analysis().temp_size_in_bytes
                within &= needed <= 2 * (expected or math.inf)
                print(
                    f"{name} {case}: {title}: {needed / 1e6:,.0f} MB"
                    + f", expected {expected / 1e6:,.0f}" * bool(expected)
                )
                for depth, steps, launches in loops(program.as_text()):
                    print(f"  {'  ' * depth}{steps or 'some'} x {launches} launches", flush=True)
    print("Every estimate holds within a factor of two." if within else "A program needs over twice its estimate.")
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main())

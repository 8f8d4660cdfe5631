"""Compile a study's programs for NVIDIA's T4, A100 and H100 with XLA's GPU compiler, with no card.

A small study first takes the path of a card on the CPU, which shows the programs that it needs.
Each is then compiled at the size that the real card would get. The script prints its memory, and
the steps and launches of its loops. This proves neither results nor speed.

It needs Linux and, in the version of the installed JAX:

    pip install jax-cuda12-plugin jax-cuda12-pjrt nvidia-cuda-nvcc-cu12
"""

import argparse
import importlib.util
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from cards.stand_in import as_card

import jaxcens as jc
from jaxcens._base.lazy import jax
from jaxcens._engine import kernels
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.devices import Hardware
from jaxcens._engine.executor import Executor, active_executor, compiling_for, working_in
from jaxcens._engine.sizes import Sizes, choose_sizes

PLAN = jc.Plan("0*10 2*10 0*10", adapt_at=1)
MODEL = jc.LogLogisticSD(mu=0, sigma=1)
CASES = {
    "mle": jc.MLE(),
    "profile": jc.MLE(["profile"]),
    "bootstrap": jc.MLE(["bootstrap_t"]),
    "quadrature": jc.Bayes("quadrature"),
    "auto": jc.Bayes("auto", intervals=["equal_tail", "hpd"]),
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

    @property
    def usable_bytes(self) -> int:
        """JAX takes three quarters of a card's memory."""
        return self.gigabytes * 2**30 * 3 // 4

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
        return (
            f'gpu_device_info {{ {body} {capability} }} platform_name: "CUDA" '
            f'device_description_str: "{name}"'
        )


CARDS = {
    "T4": Card((7, 5), 40, 1024, 64 * 1024, 15, 320e9, 4 * 2**20, 1.59),
    "A100": Card((8, 0), 108, 2048, 164 * 1024, 40, 1555e9, 40 * 2**20, 1.41),
    "H100": Card((9, 0), 132, 2048, 228 * 1024, 80, 3350e9, 50 * 2**20, 1.98),
}


def loops(text: str) -> Iterator[tuple[int, int | None, int]]:
    """Each loop's depth, its steps if they are known, and its own launches in one step."""
    bodies = {
        match[1]: match[2]
        for match in re.finditer(r"(?ms)^(?:ENTRY )?%?([\w.-]+) [^\n]*\{$(.*?)^\}", text)
    }

    def launches(name: str) -> int:
        operations = re.findall(r"(?m)^\s*(?:ROOT )?\S+ = .*? ([a-z][\w-]*)\(", bodies[name])
        return sum(not re.fullmatch(f"{_FREE}|while", operation) for operation in operations)

    def inside(name: str, depth: int) -> Iterator[tuple[int, int | None, int]]:
        for line in re.findall(r"(?m)^.* while\(.*$", bodies[name]):
            body, condition = (
                re.search(rf"{part}=%?([\w.-]+)", line)[1] for part in ("body", "condition")
            )
            steps = re.search(r'known_trip_count":\{"n":"(\d+)', line)
            yield depth, steps and int(steps[1]), launches(body) + launches(condition)
            yield from inside(body, depth + 1)

    entry = re.search(r"ENTRY %?([\w.-]+)", text)[1]
    yield 0, 1, launches(entry)
    yield from inside(entry, 1)


class Program(NamedTuple):
    """What was traced for the small card, and what its size was chosen from."""

    kernel: kernels.Kernel
    flat: Any
    shapes: Any
    precision: str
    piece: int
    """The size of that call. A kernel inside a piece of work may have a multiple of it."""
    numbers: int
    stored: int


def programs_of(case: str) -> list[Program]:
    programs = []
    last = threading.local()
    lower = kernels.Kernel.lower

    def sized(*given: Any) -> Sizes:
        sizes = choose_sizes(*given)
        last.needs = (sizes.call, *given[-2:])
        return sizes

    def noted(kernel: kernels.Kernel, flat: Any, shapes: Any, *others: Any) -> Any:
        if kernel.kind != "whole" and active_executor().hardware.is_accelerator:
            precision = jax.numpy.result_type(float).name
            programs.append(Program(kernel, flat, shapes, precision, *last.needs))
        return lower(kernel, flat, shapes, *others)

    with (
        as_card(),
        mock.patch.object(kernels, "choose_sizes", sized),
        mock.patch.object(kernels.Kernel, "lower", noted),
    ):
        jc.Study(MODEL, PLAN, CASES[case], targets=["survival(1)"]).run(128, progress=False)
    return programs


def lowered_for(program: Program, card: Card, device: Any) -> tuple[int, Any]:
    """The samples in the largest call, and the traced program."""
    executor = Executor(hardware=Hardware(is_accelerator=True, memory=card.usable_bytes))
    needs = (program.numbers, program.stored)
    piece = choose_sizes(executor, None, Optimisation.FULL, 2**30, *needs).call
    pairs = list(zip(program.shapes, program.flat.is_split, strict=True))
    call = next(shape[0] for (shape, _), is_split in pairs if is_split) * piece // program.piece
    shapes = [((call, *shape[1:]) if own else shape, dtype) for (shape, dtype), own in pairs]
    mesh = jax.sharding.Mesh(np.array([device]), ("cards",))
    on_card = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec())

    def for_card(jitted: Any, *given: Any) -> Any:
        return jitted.lower(
            *(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=on_card) for x in given)
        )

    with (
        executor.active(),
        working_in(program.precision),
        compiling_for("gpu", Optimisation.FULL),
        mock.patch.object(kernels, "_lowered", for_card),
    ):
        return call, program.kernel.lower(program.flat, shapes, Sizes(call, call), [device])


def compiled_with_text(lowered: Any) -> tuple[Any, str]:
    """JAX 0.7 gives no text of a program that has no card, so XLA writes it to a file."""
    with tempfile.TemporaryDirectory() as folder:
        compiled = lowered.compile({"xla_dump_to": folder})
        return compiled, next(Path(folder).glob("*gpu_after_optimizations.txt")).read_text()


def report(title: str, program: Program, card: Card, device: Any) -> bool:
    """Whether the program fits the card."""
    samples, lowered = lowered_for(program, card, device)
    compiled, text = compiled_with_text(lowered)
    memory = compiled.memory_analysis()
    needed = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    name = program.kernel.function.__name__.strip("_")
    print(f"{title}: {name}, {samples:,} samples a call, {needed / 1e6:,.0f} MB")
    for depth, steps, launches in loops(text):
        print(f"  {'  ' * depth}{steps or 'some'} x {launches} launches", flush=True)
    return needed <= card.usable_bytes


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help=f"any of: {', '.join(CASES)}; all unless given")
    parser.add_argument("--card", action="append", choices=list(CARDS), help="all unless given")
    options = parser.parse_args()
    compiler = importlib.util.find_spec("nvidia") and importlib.util.find_spec("nvidia.cuda_nvcc")
    if not compiler or set(options.cases) - set(CASES):
        parser.error("a case is unknown, or the CUDA wheels are missing. See --help.")
    folder = next(iter(compiler.submodule_search_locations))
    os.environ["XLA_FLAGS"] = f"--xla_gpu_cuda_data_dir={folder}"
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["JAXCENS_CACHE"] = "off"

    from jax.experimental.topologies import get_topology_desc

    fits = []
    for case in options.cases or CASES:
        programs = programs_of(case)  # A program that an earlier case needed is not listed again.
        for name in options.card or CARDS:
            card = CARDS[name]
            topology = get_topology_desc(
                platform="cuda", target_config=card.specification(name), topology="1x1x1"
            )
            fits += [report(f"{name} {case}", x, card, topology.devices[0]) for x in programs]
    print("Every program fits its card." if all(fits) else "A program is too large for its card.")
    return 0 if all(fits) else 1


if __name__ == "__main__":
    sys.exit(main())

"""Prove a card: compare its tables with the CPU's, and time it beside all the machine's cores.

It runs from a bare checkout. Each case has a process of its own, so one that fails, crashes or
hangs does not stop the others. The exit status is 1 unless every case ran and agreed.

With ``--device cpu`` the CPU takes the path of a card, and the timed jobs are tiny. That tries the
path and this script, and says nothing of a card's speed.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from cards.cases import groups, largest_gap
from cards.jobs import JOBS, timed
from cards.stand_in import as_card

from jaxcens import InputError
from jaxcens._engine.cache_keys import library_versions
from jaxcens._engine.devices import find_devices, usable_cores

_MINUTES = {"gpu": 7.5, "cpu": 30}
_SHARE_FOR_TABLES = 0.5
_MOST_PROCESSES = 14
_TINY_JOB = 64


def compare(name: str, device: str) -> dict[str, Any]:
    case = {name: case for own in groups().values() for name, case in own.items()}[name]
    with as_card() if device == "cpu" else nullcontext():
        card = case.table(device)
    return {"gap": largest_gap(card, (case.on_cpu or case.table)("cpu")), "allowed": case.allowed}


def time_job(name: str, device: str, is_card: bool, profile: str | None) -> dict[str, Any]:
    import resource

    job = JOBS[name]
    replications = job.replications if is_card or not job.on_cpu else job.on_cpu * usable_cores()
    replications = min(replications, _TINY_JOB) if device == "cpu" else replications
    with as_card() if device == "cpu" and is_card and job.on_cpu else nullcontext():
        # The card's turn names no device, as a user would not.
        found = timed(job, "auto" if is_card and device != "cpu" else "cpu", replications, profile)
    host_peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return found | {"replications": replications, "host_peak": host_peak}


def describe(device: str) -> dict[str, Any]:
    try:
        found = find_devices(device)
    except InputError as error:
        sys.exit(f"Error: {error}")
    return {"devices": f"{len(found)} x {found[0].device_kind}"}


def in_process(task: list[Any], deadline: float, **variables: str) -> dict[str, Any]:
    """What the function that ``task`` names returns, or else an ``error``."""
    began = time.monotonic()
    if began >= deadline:
        return {"error": "not run, for lack of time"}
    # Several processes share the card, so none may reserve its memory.
    variables = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", **os.environ, **variables}
    command = [sys.executable, __file__, "--task", json.dumps(task)]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, env=variables, timeout=deadline - began
        )
    except subprocess.TimeoutExpired:
        return {"error": f"stopped after {deadline - began:.0f} s"}
    if done.returncode:
        last_lines = "\n    ".join(done.stderr.strip().splitlines()[-12:])
        return {"error": last_lines or f"it crashed, with the status {done.returncode}"}
    return json.loads(done.stdout.splitlines()[-1]) | {"whole": time.monotonic() - began}


def check_tables(names: list[str], device: str, deadline: float) -> bool:
    def check(name: str) -> bool:
        found = in_process(["compare", name, device], deadline)
        agrees = "error" not in found and found["gap"] <= found["allowed"]
        words = f"FAILED: {found.get('error')}"
        if "error" not in found:
            verdict = "agree" if agrees else "DIFFER"
            words = f"tables {verdict} to {found['gap']:.1g} errors ({found['whole']:.0f} s)"
        print(f"{name}: {words}", flush=True)
        return agrees

    with ThreadPoolExecutor(min(usable_cores(), _MOST_PROCESSES)) as pool:
        return all(list(pool.map(check, names)))


def _timing_in_words(name: str, found: dict[str, Any]) -> str:
    if "error" in found:
        return f"FAILED: {found['error']}"
    count = found["replications"]
    speed = f"{count:,} replications in {found['whole']:.1f} s, from command to table"
    if JOBS[name].is_steady:
        speed = f"{count / found['seconds']:,.0f} a second, over {count:,}"
    words = f"{found['where']}: {speed}; host {found['host_peak'] / 1e9:.2f} GB"
    if "calls" in found:
        words += (
            f", card {found['card_peak'] / 1e9:.2f} GB; {found['calls']} calls, "
            f"{found['waits']} waits, {found['down'] / 1e6:.1f} MB down and "
            f"{found['back'] / 1e6:.1f} MB back"
        )
    return words


def check_speed(device: str, deadline: float, profile: str | None) -> bool:
    """One process at a time. On a real card, the compile cache is off."""
    variables = {} if device == "cpu" else {"JAXCENS_CACHE": "off"}
    have_run = []
    for number, (name, job) in enumerate(JOBS.items()):
        print(f"{name} (the target on an H100 is {job.target})", flush=True)
        for is_card in (True, False):
            folder = str(Path(profile, f"job{number}")) if profile and is_card else None
            # A slow job may take half of the time that is left, so that the later ones still run.
            limit = (time.monotonic() + deadline) / 2
            found = in_process(["time_job", name, device, is_card, folder], limit, **variables)
            print(f"  {_timing_in_words(name, found)}", flush=True)
            have_run.append("error" not in found)
    return all(have_run)


def main() -> int:
    cases = groups()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    known = [*cases, "speed", *(name for own in cases.values() for name in own)]
    parser.add_argument("only", nargs="*", help=f"all, unless given; any of: {'; '.join(known)}")
    parser.add_argument("--device", default="gpu", choices=list(_MINUTES))
    parser.add_argument("--minutes", type=float, help="the time limit; 7.5 on a card")
    parser.add_argument("--profile", metavar="FOLDER", help="write a trace of each timed job")
    parser.add_argument("--task", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.task:
        name, *given = json.loads(options.task)
        function = {x.__name__: x for x in (compare, time_job, describe)}[name]
        print(json.dumps(function(*given)))
        return 0
    if strays := set(options.only) - set(known):
        parser.error(f"there is no case {min(strays)!r}. See --help.")

    began = time.monotonic()
    seconds = 60 * (options.minutes or _MINUTES[options.device])
    found = in_process(["describe", options.device], began + seconds)
    if "error" in found:
        sys.exit(found["error"])
    print(
        f"{found['devices']}, {usable_cores()} cores, JAX {library_versions()['jax']}, "
        f"Python {platform.python_version()}, {platform.system()}"
    )
    wanted = set(options.only or known)
    names = [name for group, own in cases.items() for name in own if wanted & {group, name}]
    share = _SHARE_FOR_TABLES if "speed" in wanted else 1
    has_passed = check_tables(names, options.device, began + share * seconds)
    if "speed" in wanted:
        has_passed &= check_speed(options.device, began + seconds, options.profile)
    verdict = "Every case passed" if has_passed else "Some case failed"
    print(f"{verdict}, in {time.monotonic() - began:.0f} s.")
    return 0 if has_passed else 1


if __name__ == "__main__":
    sys.exit(main())

"""The Python contenders.

Each job returns a function of a count, which gives its mean estimates and their errors.
"""

import json
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, special, stats

Job = Callable[[int], dict[str, Any]]
SCHEME, UNIT = np.array([0] * 10 + [2] * 10 + [0] * 10), 3**0.5 / np.pi
random = np.random.default_rng(1)


def study(text: str, save: bool = True, chunk_size: int | None = None) -> Job:
    """What ``jaxcens run`` does, short of printing."""
    import jaxcens as jc

    def run(count: int) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "study.toml").write_text(text)
            options = {
                "out": Path(folder, "run") if save else None,
                "chunk_size": chunk_size,
                "progress": False,
            }
            table = jc.Study.from_file(Path(folder, "study.toml")).run(count, **options).summary()
        means = table.query("procedure in ('mle', 'mean') and measure == 'mean'")
        others = table.query("measure == 'rejection'")
        corrected = table.query("procedure == 'cox_snell' and measure == 'mean'")
        means = next(rows for rows in (others, corrected, means) if len(rows))
        sizes = table.query("target == 'effective_size'").value.tolist()
        return {"mean": means.value.tolist(), "mcse": means.mcse.tolist(), "effective_size": sizes}

    return run


def properties(simulated: bool) -> Job:
    """The simulation is just large enough for an error of 0.1% in the duration and in the
    information's diagonal.
    """
    import jaxcens as jc

    model, plan = jc.Weibull(shape=2, scale=1), jc.Plan("1*50", adapt_at=0.7)
    pilot = jc.describe(model, plan, replications=5000)
    errors = [
        pilot.mcse("duration") / pilot.duration,
        *np.diag(pilot.mcse("information") / pilot.information),
    ]
    size = round(5000 * (max(errors) / 1e-3) ** 2) if simulated else None

    def run(count: int) -> dict[str, Any]:
        for _ in range(count):
            found = jc.describe(model, plan, replications=size)
            values = [found.duration, found.failures, *np.diag(found.information)]
        return {"mean": values, "mcse": [1e-3 * value for value in values]}

    return run


def refit_samples(family: str, rows: list[float]) -> Job:
    """Each row holds a sample that R drew, and R's estimate.

    Gives our largest relative difference from those.

    This has a process of its own, because ``finish`` never reports a child's peak memory below its
    parent's.
    """
    import jaxcens as jc

    def gap(row: np.ndarray) -> float:
        fit = jc.fit(family, {"time": np.exp(row[:30]), "removed": row[30:60] - 1})
        return float(np.max(np.abs(row[60:] / list(fit.params.values()) - 1)))

    interior = [row for row in np.reshape(rows, (-1, 63)) if np.abs(np.log(row[60:])).max() < 2]
    return lambda count: {"gap": float(np.nanmax(list(map(gap, interior))))}


def draw() -> tuple[np.ndarray, np.ndarray]:
    """The adaptive log-logistic sample: log times, and the units that leave at each."""
    spacings, leaving = random.exponential(size=30), SCHEME + 1
    late = np.cumsum(spacings / np.cumsum(leaving[::-1])[::-1]) >= np.log(2)
    leaving = np.where(late, 1, leaving)
    leaving[-1] += 50 - leaving.sum()
    return UNIT * np.log(np.expm1(np.cumsum(spacings / np.cumsum(leaving[::-1])[::-1]))), leaving


def looped(analyse: Callable[[np.ndarray, np.ndarray], Any]) -> Job:
    def run(count: int) -> dict[str, Any]:
        found = np.array([analyse(*draw())[:2] for _ in range(count)], float)
        return {
            "mean": found.mean(axis=0).tolist(),
            "mcse": [0.17 / count**0.5] * 2,
        }  # Both SDs are near 0.16.

    return run


def scipy_loop() -> Job:
    def loss(a: np.ndarray, y: np.ndarray, w: np.ndarray) -> tuple[float, np.ndarray]:
        scale = UNIT * np.exp(a[1])
        z = (y - a[0]) / scale
        slope = (w + 1) * special.expit(z) - 1
        return 30 * a[1] + (w + 1) @ np.logaddexp(0, z) - z.sum(), np.array(
            [-slope.sum() / scale, 30 - slope @ z]
        )

    def analyse(y: np.ndarray, w: np.ndarray) -> tuple[Any, ...]:
        found = optimize.minimize(
            loss, [y.mean(), np.log(y.std())], (y, w), jac=True, method="BFGS"
        )
        return found.x[0], np.exp(found.x[1]), np.sqrt(np.diag(found.hess_inv))

    return looped(analyse)


def lifelines_loop() -> Job:
    from lifelines import LogLogisticFitter

    def analyse(y: np.ndarray, w: np.ndarray) -> tuple[Any, ...]:
        times, weights = np.exp(np.r_[y, y[w > 1]]), np.r_[np.ones(30), w[w > 1] - 1]
        found = LogLogisticFitter().fit(times, np.arange(len(times)) < 30, weights=weights)
        return np.log(found.alpha_), 1 / (UNIT * found.beta_), found.variance_matrix_

    return looped(analyse)


def numpyro_loop(compiled_once: bool) -> Job:
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro.distributions import ImproperUniform, constraints

    numpyro.enable_x64()

    def model(y: jax.Array, w: jax.Array) -> None:
        mu, log_sigma = (
            numpyro.sample(name, ImproperUniform(constraints.real, (), ()))
            for name in ("mu", "log_sigma")
        )
        z = (y - mu) / (UNIT * jnp.exp(log_sigma))
        numpyro.factor("data", jnp.sum(z - (w + 1) * jax.nn.softplus(z) - log_sigma))

    def sampler() -> Any:
        options = {
            "num_warmup": 300,
            "num_samples": 1000,
            "progress_bar": False,
            "jit_model_args": True,
        }
        return numpyro.infer.MCMC(numpyro.infer.NUTS(model), **options)

    def chain(own: Any, key: jax.Array, y: jax.Array, w: jax.Array) -> Any:
        own.run(key, y, w)
        return own.get_samples()

    kept = sampler()
    sample = (
        jax.jit(lambda *given: chain(sampler(), *given))
        if compiled_once
        else lambda *given: chain(kept, *given)
    )

    def analyse(y: np.ndarray, w: np.ndarray) -> tuple[Any, ...]:
        draws = jax.device_get(sample(jax.random.key(random.integers(2**31)), y, w))
        both = np.array([draws["mu"], np.exp(draws["log_sigma"])])
        return *both.mean(axis=1), np.quantile(both, [0.025, 0.975], axis=1)

    return looped(analyse)


def search() -> Job:
    import jaxcens as jc

    def run(count: int) -> dict[str, Any]:
        found = jc.design(30, 15, "interval_mass(0.5)")
        return {
            "scheme": found.best.scheme,
            "value": found.best.value,
            "evaluated": found.evaluated,
        }

    return run


def least_mass(scheme: np.ndarray) -> float:
    """One scheme at a time in NumPy, for the median at n = 30 and the level 0.95."""
    at_risk, row, beyond = np.cumsum(scheme[::-1] + 1)[::-1], np.eye(30)[0], [BEYOND[0]]
    for g in at_risk[1:]:
        row = CHOOSE[g - 1] * np.concatenate([[0], np.cumsum(row * INVERSE[g])[:-1]])
        beyond.append(row @ BEYOND)
    mass = 1 - np.cumprod(at_risk / (at_risk + 1))
    return float(
        np.min(
            np.subtract.outer(mass, mass),
            where=np.subtract.outer(beyond, beyond) >= 0.95,
            initial=np.inf,
        )
    )


BEYOND, CHOOSE = (
    stats.binom.cdf(np.arange(30), 30, 0.5),
    special.comb(np.arange(29, -1, -1), np.arange(31)[:, None]),
)
INVERSE = np.divide(1, CHOOSE, out=np.zeros_like(CHOOSE), where=CHOOSE > 0)


def numpy_search() -> Job:
    return lambda count: {
        "value": min(map(least_mass, random.multinomial(15, np.full(15, 1 / 15), count)))
    }


def timed(job: Job, count: int) -> None:
    began = time.perf_counter()
    found = job(count) | {"seconds": time.perf_counter() - began}
    # Unlike getrusage, this peak does not start from the parent's.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps(found | {"peak": int(peak) / 1024}), flush=True)


if __name__ == "__main__":
    chosen, size = globals()[sys.argv[1]](**json.loads(sys.argv[3])), int(sys.argv[2])
    timed(chosen, size)
    for _ in sys.stdin:
        timed(chosen, size)

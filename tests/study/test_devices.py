import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export
from support import COMMAND, FAMILIES, ROOT, assert_near, assert_same_table, process

import jaxcens as jc
from jaxcens import kernels
from jaxcens._engine import compiler, devices
from jaxcens._engine import kernels as engine

STUDY = ROOT / "tests" / "study" / "format_1" / "study.toml"
MODEL, slow = jc.Weibull(shape=2, scale=6), pytest.mark.slow
PLANS = {
    "scheme": jc.Plan("1*14", adapt_at=3, stop_at=9, group_size=2),
    "glm": jc.Plan(n=30, m=14, removals=jc.GLM(-2, 1, "probit")),
    "beta_binomial": jc.Plan(n=30, m=14, removals=jc.BetaBinomial(1, 5)),
    "accelerated": jc.Plan(n=30, m=14, removals=jc.Binomial(0.2), accelerated={"scheme": "0*9 4"}),
}
METHODS = {
    "wald": jc.MLE(["wald"]),
    "intervals": jc.MLE(["profile", "bootstrap_bca"], resamples=49),
    "mh": jc.Bayes(
        "mh", draws=1000, warmup=200, intervals=["equal_tail", "hpd"], estimators=["median"]
    ),
    "nuts": jc.Bayes("nuts", draws=100, warmup=50, estimators=["median"]),
    "quadrature": jc.Bayes("quadrature", estimators=["median", "entropy(1)"]),
}


def study_of(plan="scheme", method="wald"):
    return jc.Study(
        jc.Weibull(shape=2, scale=6, **{"acceleration": 2} if plan == "accelerated" else {}),
        PLANS[plan],
        METHODS[method],
    )


def test_chunks_spread_over_simulated_devices(tmp_path):
    flags = {"JAX_NUM_CPU_DEVICES": "3"}
    done = process(
        *COMMAND,
        "run",
        STUDY,
        "--out",
        tmp_path,
        "--replications",
        600,
        "--chunk-size",
        50,
        **flags,
    )
    assert "3 x cpu" in done.stderr
    assert_same_table(
        jc.load_run(tmp_path).summary(),
        jc.Study.from_file(STUDY).run(600, progress=False).summary(),
    )


@pytest.mark.parametrize("error", [jax.errors.JaxRuntimeError, ValueError])
def test_the_batch_halves_when_memory_runs_out(monkeypatch, error, compiling):
    study = jc.Study(MODEL, "1*6")
    table = study.run(500, progress=False).summary()
    run = engine.Kernel._run
    calls = []

    def cramped(kernel, executor, arguments, sizes, level):
        calls.append(sizes.call)
        if sizes.call > 32:
            raise error("RESOURCE_EXHAUSTED: Out of memory")
        return run(kernel, executor, arguments, sizes, level)

    monkeypatch.setattr(engine.Kernel, "_run", cramped)
    assert_same_table(table, study.run(500, cores=1, progress=False).summary())
    assert {128, 64, 32} <= set(calls) and calls[-1] <= 32


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="needs a machine without a GPU")
def test_a_missing_gpu_is_an_error_and_an_idle_card_a_warning(monkeypatch):
    with pytest.raises(jc.InputError, match="pip install"):
        jc.Study(MODEL, "1*6").run(10, device="gpu")
    monkeypatch.setattr(devices, "has_nvidia_card", lambda: True)
    if jax.config.jax_platforms != "cpu":
        with pytest.warns(jc.JaxcensWarning, match="NVIDIA"):
            jc.Study(MODEL, "1*6").run(10, progress=False)


def lower_for_cuda(function, *arguments):
    module = export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "callback" not in module


def test_lowering_refuses_a_host_callback():
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform cuda"):
        lower_for_cuda(lambda x: jax.pure_callback(np.sin, x, x), jnp.ones(3))


@pytest.mark.second
@pytest.mark.parametrize(
    ("plan", "method"),
    [
        ("accelerated", "intervals"),
        ("glm", "mh"),
        ("beta_binomial", "nuts"),
        ("scheme", "quadrature"),
    ],
)
def test_study_kernels_lower_for_cuda(plan, method, on_card, monkeypatch):
    lowered = []

    def also_for_cuda(jitted, *shapes):
        module = jitted.trace(*shapes).lower(lowering_platforms=("cuda",)).as_text()
        lowered.append("callback" not in module)
        return jitted.lower(*shapes)

    monkeypatch.setenv("JAXCENS_CACHE", "off")
    monkeypatch.setattr(engine, "_lowered", also_for_cuda)
    compiler.forget()
    on_card(2**24)
    study_of(plan, method).run(8, progress=False)
    assert lowered and all(lowered)


@pytest.mark.parametrize(
    "family",
    [jc.Gamma, jc.Family(survival="(1 - exp(-scale / t)) ** shape")],
    ids=["gamma", "formula"],
)
def test_public_kernels_lower_for_cuda(family, float64):
    def everything(key, params):
        sample, t = (
            kernels.draw(key, family, params, PLANS["scheme"]),
            kernels.quantile(family, params, 0.3),
        )

        def density(x):
            return kernels.log_likelihood(family, dict(zip(params, x, strict=True)), sample)

        step = kernels.metropolis_step(
            key,
            kernels.metropolis_init(jnp.ones(2), density),
            density,
            kernels.random_walk(jnp.eye(2)),
        )
        at_time = [
            function(family, params, t)
            for function in (kernels.cumulative_hazard, kernels.log_hazard)
        ]
        return (
            step,
            at_time,
            kernels.estimate(family, sample),
            [f(family, params, sample) for f in (kernels.score, kernels.information)],
        )

    lower_for_cuda(everything, jax.random.key(0), {"shape": 2.0, "scale": 1.0})


def assert_float32_agrees(study, replications):
    """The two precisions share their samples to rounding, so one Monte Carlo error is a wide
    margin.
    """
    double, single = (
        study.run(replications, precision=name, progress=False).summary()
        for name in ("float64", "float32")
    )
    rows = (
        double.measure.isin(["coverage", "mean"])
        & (double.procedure != "diagnostics")
        & (double.mcse > 1e-12)
    )
    assert_near(single.value[rows], double.value[rows], double.mcse[rows], z=2)
    assert (single.failed - double.failed).abs()[rows].max() <= 0.01 * replications


@pytest.mark.parametrize(
    "family",
    [one if one in (jc.LogNormal,) else pytest.param(one, marks=slow) for one in FAMILIES],
    ids=str,
)
def test_float32_agrees_for_each_family(family):
    plan = (
        jc.Plan("0*399 20") if family in (jc.Lomax, jc.ExponentiatedWeibull) else jc.Plan("0*29 10")
    )
    assert_float32_agrees(jc.Study(family(**FAMILIES[family][0]), plan, METHODS["wald"]), 1000)


@pytest.mark.parametrize(
    ("plan", "method"),
    [
        ("glm", "wald"),
        *(pytest.param(plan, "wald", marks=slow) for plan in ("beta_binomial", "accelerated")),
        *(
            pytest.param("scheme", method, marks=slow)
            for method in ("intervals", "mh", "nuts", "quadrature")
        ),
    ],
)
def test_float32_agrees_for_each_plan_and_engine(plan, method):
    assert_float32_agrees(study_of(plan, method), 400)

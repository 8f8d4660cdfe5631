"""A combination in the words of the package's public interface, and its samples as plain rows."""

import numpy as np

import jaxcens as jc
from oracle import features
from oracle.reference.conditions import USE
from oracle.reference.plans import UNKNOWN, Rows

PRIOR_SD = 0.6


def family(case):
    formula = case.model.family.formula
    stated = jc.Family(**formula) if formula else case.structure.family
    if last := features.LABELS[case.structure.labels].last_family:
        return dict(zip(case.model.samples + case.model.causes, [stated, last], strict=True))
    return stated


def has_stress_column(case):
    return bool(case.model.depends) or case.model.relation not in (None, "acceleration")


def shared_options(case):
    """The keywords that ``Model`` and ``fit`` have in common."""
    model = case.model
    options = {}
    if has_stress_column(case):
        options["use"] = {"x": USE}
    if model.relation:
        options["acts_on"] = model.acts_on
    if model.relation not in (None, "acceleration"):
        options["stress"] = f"{model.relation}(x)"
    if model.depends:
        options |= {"depends": {model.depends: "base * exp(slope * x)"}, "real": ["slope"]}
    if model.threshold:
        options["threshold"] = True
    return options


def model_options(case):
    causes = {"causes": list(case.model.causes)} if case.model.causes else {}
    return shared_options(case) | causes


def model(case):
    return jc.Model(family(case), case.truth, list(case.fixed), **model_options(case))


def arm_labels(case):
    return case.model.samples or ("low", "high")[: len(case.conditions)]


def plan_keys(case):
    keys = dict(case.plan)
    arms = [{} for _ in case.conditions]
    for arm, condition, size in zip(arms, case.conditions, case.sizes, strict=True):
        if has_stress_column(case):
            arm["conditions"] = {"x": condition.stated()}
        if "joint" in keys:
            arm["n"] = size
    if case.structure.stress == "accelerated_arm":
        return keys | {"accelerated": {key: keys[key] for key in ("n", "scheme") if key in keys}}
    if case.model.relation == "acceleration":
        keys["accelerate_at"] = case.conditions[0].starts[1]
    if len(arms) == 1:
        return keys | arms[0]
    return keys | {"arms": dict(zip(arm_labels(case), arms, strict=True))}


def plan(case):
    return jc.Plan(**plan_keys(case))


def target_texts(case):
    """For each target's key in the table, its text and the name of its result."""
    label = f".{case.model.samples[-1]}" if case.model.samples else ""
    texts = {}
    for key in case.structure.targets:
        target = features.TARGETS[key]
        text = target.text.format(
            t=f"{case.time:.12g}", half=f"{case.time - abs(case.time) / 2:.12g}", label=label
        )
        text += "" if target.name or target.needs else label
        texts[key] = (text, target.name or text)
    return texts


def targets(case):
    return [text for text, _ in target_texts(case).values()]


def prior(case, name):
    """A prior's text, and its log density on the reference's unconstrained scale."""
    parameter = case.parameters[name]
    unit = case.model.unit
    truth = case.truth[name]
    centre = parameter.unconstrained(truth, unit)
    if parameter.range == "unit":
        return "beta(2, 3)", lambda x: -2 * np.logaddexp(0, -x) - 3 * np.logaddexp(0, x)
    if parameter.range == "real":
        sd = (parameter.high - parameter.low) / 2
        text = f"normal({truth}, {sd * unit**parameter.power})"
        return text, lambda x: -(((x - centre) / sd) ** 2) / 2
    text = f"lognormal({np.log(truth)}, {PRIOR_SD})"
    return text, lambda x: -(((x - centre) / PRIOR_SD) ** 2) / 2


def first_positive(case):
    return next((x for x in case.free if prior(case, x)[0].startswith("lognormal")), None)


def losses(case):
    """Each with the function that it averages, and the inverse of that."""
    v = float(f"{3 / case.truth[first_positive(case)]:.3g}")
    return {
        f"linex({v:.12g})": (lambda x: np.exp(-v * x), lambda y: -np.log(y) / v),
        "entropy(2)": (lambda x: x**-2.0, lambda y: y**-0.5),
    }


def method_options(case):
    entry = features.METHODS[case.structure.method]
    if entry.kind == "MLE" and not entry.options:  # The check ``default`` names no method.
        return {"intervals": ["wald", "log_wald"]}
    if entry.kind != "Bayes":
        return entry.options
    priors = {name: prior(case, name)[0] for name in case.free}
    positive = [name for name in priors if priors[name].startswith("lognormal")]
    if not positive:
        return {x: y for x, y in entry.options.items() if x != "combine"} | {"prior": priors}
    # Each of these states the same lognormal prior in another way.
    name = positive[0]
    centre = np.log(case.truth[name])
    further = {}
    if case.structure.method == "losses":
        further["estimators"] = ["mean", "median", *losses(case)]
    if "combine" in entry.options:
        priors[name] = f"lognormal(h, {0.8 * PRIOR_SD})"
        further["hyperprior"] = {"h": f"normal({centre}, {0.6 * PRIOR_SD})"}
    if case.structure.method == "joint_prior":
        priors[name] = f"lognormal({centre}, {2**0.5 * PRIOR_SD})"
        further["log_prior"] = f"-(log({name}) - ({centre})) ** 2 / {4 * PRIOR_SD**2}"
    return entry.options | further | {"prior": priors}


def method(case):
    return getattr(jc, features.METHODS[case.structure.method].kind)(**method_options(case))


def fit_options(case):
    options = shared_options(case)
    if case.model.samples or case.model.causes:
        labels = tuple(f".{label}" for label in case.model.samples + case.model.causes)
        options["common"] = [name for name in case.parameters if not name.endswith(labels)]
    if case.model.samples:
        options["by"] = "arm"
    if case.fixed:
        options["fixed"] = case.fixed
    return options


def frame_options(case):
    """A table of data does not say when the stress was raised, as a simulated sample does."""
    options = fit_options(case)
    if "accelerate_at" in plan_keys(case):
        options["accelerate_at"] = plan_keys(case)["accelerate_at"]
    if case.model.causes:
        options["causes"] = "cause"
    return options


def sample(case, replications=None):
    return jc.simulate(model(case), plan(case), replications, seed=case.seed)


def fit(case, data, targets=()):
    options = fit_options(case)
    return jc.fit(family(case), data, method(case), targets=targets, plan=plan(case), **options)


def rows(data):
    """The rows that hold units, of one sample or a batch."""
    time = np.atleast_2d(data.time)

    def column(name, default):
        given = getattr(data, name, None)
        return np.broadcast_to(default if given is None else given, time.shape)

    found = Rows(
        time=time,
        lower=column("lower", time),
        failed=column("failed", 0),
        leaving=column("leaving", 0),
        cause=column("cause", UNKNOWN).astype(int),
        arm=column("arm", 0).astype(int),
        test=column("test", np.arange(len(time))[:, None]),
    )
    return found.where(found.leaving > 0)


def reproduction(case):
    """A program that makes the combination's model, plan, sample and fit."""
    formula = case.model.family.formula
    stated = f"jc.Family(**{formula})" if formula else repr(family(case))
    kind = features.METHODS[case.structure.method].kind
    lines = [
        f"family = {stated}",
        f"model = jc.Model(family, {case.truth}, {list(case.fixed)}, **{model_options(case)})",
        f"plan = jc.Plan(**{plan_keys(case)})",
        f"data = jc.simulate(model, plan, seed={case.seed})",
        f"method = jc.{kind}(**{method_options(case)})",
        f"fit = jc.fit(family, data, method, targets={targets(case)}, plan=plan, "
        f"**{fit_options(case)})",
    ]
    return "\n".join(lines)

import pytest

import jaxcens as jc

STUDY = """replications = 20
targets = ["survival(0.5)"]

[model]
family = "weibull"
params = { shape = [1, 2], scale = 1 }

[plans.early]
scheme = ["5 0*4", "0*4 5"]

[plans.random]
n = 10
m = 5
removals = { rule = "binomial", p = [0.2, 0.5] }

[methods.ml]
kind = "mle"
intervals = ["wald"]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_editors_span_the_same_grid(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(
        ("# \u00e9tude\n" + STUDY).replace("\n", "\r\n").encode(encoding)
    )
    labels = [cell.labels for cell in jc.Study.from_file(tmp_path / "s.toml")._inner.cells]
    assert len(labels) == 8 and labels[-1] == {
        "plan": "random",
        "method": "ml",
        "shape": 2,
        "p": 0.5,
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "replications",
            "replicatons",
            "line 1: unknown key 'replicatons'. Did you mean 'replications'",
        ),
        ('"weibull"', '"weibul"', r"line 5, \[model\].*Did you mean 'weibull'"),
        ("scale = 1", "scael = 1", "Did you mean 'scale'"),
        ("scale = 1", "scale = -1", "scale must be finite and above 0"),
        ("scheme =", "schem =", r"line 9, \[plans.early\].*Did you mean 'scheme'"),
        ("5 0*4", "-5 0*4", "line 9.*negative removal"),
        ("m = 5", "m = 5\nseed = 3", "Move it above the first table"),
        ("m = 5", "m = 11", "line 13.*at most 10"),
        ("survival(0.5)", "survival(-1)", "t in the target"),
        ('"wald"', '"hpd"', "line 18.*unknown interval"),
        ('kind = "mle"', "", "needs kind"),
        (
            '"mle"',
            '"bayes"\nprior = { shape = "gama(1, 1)" }',
            r"Did you mean 'gamma\(shape, rate\)'",
        ),
        ('"weibull"', "\u201cweibull\u201d", "straight quotation marks"),
        ("[plans.early]", "[plans]", "a label of its own"),
        ("replications = 20", "format = 2", "later jaxcens"),
        ("replications = 20", "level = 95", "Write 95% as 0.95"),
        (
            "[1, 2], scale = 1",
            f"{list(range(1, 200))}, scale = {list(range(1, 200))}",
            "past the limit",
        ),
    ],
    ids=lambda value: value[:16],
)
def test_a_fault_names_its_place_and_remedy(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(STUDY.replace(old, new), "utf-8")
    with pytest.raises(jc.InputError, match=message):
        jc.Study.from_file(tmp_path / "s.toml")


def test_a_key_without_effect_is_warned_of(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY + "resamples = 500\n")
    with pytest.warns(jc.JaxcensWarning, match="'ml', resamples has no effect without a bootstrap"):
        jc.Study.from_file(tmp_path / "s.toml")

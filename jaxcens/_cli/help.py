"""Help pages, with the options in groups and examples at the end."""

from typing import Any

from typer.core import TyperCommand

_WEIBULL = "--family weibull --param shape=2 --param scale=6"
EXAMPLES = {
    "new": ["new", "new hybrid > study.toml"],
    "run": ["run study.toml --out run", "run study.toml --out run --replications 10000"],
    "table": ["table run --target shape --format latex", "table run --measure length,coverage --out intervals.xlsx"],
    "report": ["report run"],
    "fit": [
        "fit ball_bearings --family weibull --target B10 --bound lower",
        "fit device_a --family lognormal --stress 'arrhenius(celsius)' --use celsius=10 --target B10",
        "fit ball_bearings --survival '(1 - exp(-lam / t)) ** alpha' --bayes mh",
    ],
    "quantile": ["quantile carbon_fibre_complete --p 0.5"],
    "simulate": [f"simulate {_WEIBULL} --scheme '3 0*4 7'", "simulate ball_bearings --m 8 --out censored.csv"],
    "data": ["data", "data device_a > device_a.csv"],
    "describe": [f"describe {_WEIBULL} --scheme '3 0*4 7' --adapt-at 3"],
    "design": [
        f"design {_WEIBULL} --n 12 --m 4 --criterion det --max-duration 4.5",
        f"design {_WEIBULL} --scheme '8 0*3' --choose adapt_at --criterion det --max-duration 5",
    ],
    "tune": [f"tune {_WEIBULL} --n 20 --m 8 --target shape --max-duration 5"],
}


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        titles = getattr(self.callback, "titles", {})
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for option in self.get_params(ctx):
            if record := option.get_help_record(ctx):
                usual = "Arguments" if option.param_type_name == "argument" else "Options"
                sections.setdefault(titles.get(option.name, usual), []).append(record)
        for title in filter(sections.get, sections):
            with formatter.section(title):
                formatter.write_dl(sections[title])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            formatter.write("".join(f"  jaxcens {line}\n" for line in EXAMPLES[str(self.name)]))

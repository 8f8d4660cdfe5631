"""Help pages, with the options in groups and examples at the end."""

import itertools
import re
from typing import Any

from typer.core import TyperCommand

from jaxcens._base.errors import InputError, warn
from jaxcens._base.spelling import hint

_WEIBULL = "--family weibull --param shape=2 --param scale=6"
EXAMPLES = {
    "new": ["new", "new hybrid > study.toml"],
    "run": ["run study.toml --out run", "run study.toml --out run --replications 10000"],
    "table": [
        "table run --target shape --format latex",
        "table run --measure length,coverage --out intervals.xlsx",
    ],
    "report": ["report run"],
    "fit": [
        "fit ball_bearings --family weibull --target B10 --bound lower",
        "fit device_a --family lognormal --stress 'arrhenius(celsius)' --use celsius=10 --target "
        "B10",
        "fit ball_bearings --survival '(1 - exp(-lam / t)) ** alpha' --bayes mh",
    ],
    "quantile": ["quantile carbon_fibre_complete --p 0.5"],
    "simulate": [
        f"simulate {_WEIBULL} --scheme '3 0*4 7'",
        "simulate ball_bearings --m 8 --out censored.csv",
    ],
    "data": ["data", "data device_a > device_a.csv"],
    "describe": [f"describe {_WEIBULL} --scheme '3 0*4 7' --adapt-at 3"],
    "design": [
        f"design {_WEIBULL} --n 12 --m 4 --criterion det --max-duration 4.5",
        f"design {_WEIBULL} --scheme '8 0*3' --choose adapt_at --criterion det --max-duration 5",
    ],
    "demonstration": [
        "plan demonstration --show 'reliability(1000)=0.9' --level 0.9",
        "plan demonstration --family weibull --param shape=3 --show B1=2000 --stop-at 8000",
    ],
    "acceptance": [
        "plan acceptance --family weibull --param shape=2 --show B10=1000 --stop-at 1500 --good 2"
    ],
    "estimation": [f"plan estimation {_WEIBULL} --stop-at 5 --target B10 --ratio 1.5"],
    "accelerated": [
        f"plan accelerated {_WEIBULL} --param effect.volts=3 --stress 'power(volts)' --use volts=5 "
        "--highest volts=20 --n 100 --stop-at 0.5 --target B10"
    ],
    "tune": [f"tune {_WEIBULL} --n 20 --m 8 --target shape --max-duration 5"],
}


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The parser would guess at a wrong option, and let a repeated one replace the first."""
        known = [
            name for option in self.get_params(ctx) for name in option.opts + option.secondary_opts
        ]
        for word in itertools.takewhile("--".__ne__, args):
            name = word.partition("=")[0]
            if re.fullmatch(r"--[A-Za-z][\w-]*|-[TRk]", name) and name not in known:
                advice = (
                    hint(name, known) or f"See jaxcens {ctx.command_path.partition(' ')[2]} --help."
                )
                raise InputError(f"there is no option {name}. {advice}")
        _, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for option in dict.fromkeys(order):
            takes_one = not (option.multiple or getattr(option, "is_flag", False))
            if takes_one and order.count(option) > 1:
                warn(f"{option.opts[0]} takes one value and was repeated. Only the last is used.")
        return super().parse_args(ctx, args)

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

"""The steps of a study: draw the samples, analyse them, and score the results."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._base.status import NOTHING_TO_PREDICT
from jaxcens._engine import batches
from jaxcens._methods.analysis import Batch
from jaxcens._methods.likelihood.pilot import Pilot
from jaxcens._numerics import streams
from jaxcens._plans.sampling.setting import METHOD, Setting, draw
from jaxcens._study.running.ready import ReadyCell
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.scoring.terms import Records
from jaxcens._study.scoring.truth import new_lifetimes, true_values, unseen_lives


class Piece(NamedTuple):
    """Some replications of one setting."""

    setting: int
    numbers: np.ndarray


class Scored(NamedTuple):
    method: int
    piece: Piece
    tally: Tally
    records: Records


class Pipeline:
    """Methods that analyse the same samples, of settings whose rows have one shape."""

    def __init__(self, methods: Sequence[ReadyCell], settings: Sequence[Setting]) -> None:
        self.methods = methods
        self.settings = settings
        self.structure = settings[0].structure
        self.known = methods[0].cell.model.fixed
        self.pilots = [Pilot.of(ready.analyser) for ready in methods]
        problem = methods[0].cell.problem
        scored = {name for ready in methods for name in ready.analyser.layout.targets}
        self.targets = [target for target in problem.targets if target.name in scored]
        self.predicted = scored - set(problem.names)
        self.unseen = [life for life in problem.unseen if life.name in scored]

    def truth_by_setting(self) -> dict[str, Array]:
        """It is empty if the truth is drawn anew in each replication."""
        if self.settings[0].priors:
            return {}
        params = batches.stacked([setting.params for setting in self.settings])
        return true_values(self.structure, self.targets, params, is_by_setting=True)

    def run(
        self,
        pieces: Sequence[Piece],
        truth_by_setting: Mapping[str, Array],
        has_several_maxima: Mapping[Pilot, np.ndarray],
    ) -> Iterator[Scored]:
        """The pieces make one batch. Each pilot has said which settings need many starts."""
        numbers = [piece.numbers for piece in pieces]
        setting = np.repeat([piece.setting for piece in pieces], list(map(len, numbers)))
        drawn = draw([self.settings[piece.setting] for piece in pieces], numbers)
        key = streams.fold(drawn.key, METHOD)
        fixed = {name: drawn.truth[name] for name in self.known}

        truth = batches.take(dict(truth_by_setting), setting)
        truth = truth or true_values(self.structure, self.targets, drawn.truth)
        unseen = unseen_lives(self.structure, self.unseen, drawn.truth, drawn.rows, key)
        truth |= (
            new_lifetimes(self.structure, self.predicted - set(unseen), drawn.truth, key) | unseen
        )
        no_units = {f"{NOTHING_TO_PREDICT} {name}": np.isnan(x) for name, x in unseen.items()}

        batch = {}
        for pilot, has_several in has_several_maxima.items():
            many_starts = pilot.many_starts(np.concatenate(numbers), has_several[setting])
            batch[pilot] = Batch(drawn.rows, fixed, key, many_starts, drawn.truth)
        for method, (ready, pilot) in enumerate(zip(self.methods, self.pilots, strict=True)):
            analysis = ready.analyser(batch[pilot])
            records = Records.of(self.structure, drawn.rows, truth, ready.scoring.layout, analysis)
            events = {**analysis.events, **no_units}
            is_audited = batch[pilot].multistart & ~has_several_maxima[pilot][setting]
            events["failed_audit"] = events.pop("misled", False) & is_audited
            stop = 0
            for piece in pieces:
                start = stop
                stop += len(piece.numbers)
                own = records.between(start, stop)
                counts = Counter({name: int(x[start:stop].sum()) for name, x in events.items()})
                tally = ready.scoring.tally(ready.scoring.sums(own), dict(+counts))
                yield Scored(method, piece, tally, own)

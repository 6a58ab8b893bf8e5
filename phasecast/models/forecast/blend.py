"""The default model: whichever of the others has done best lately."""

import numpy as np

from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.far import Far
from phasecast.models.forecast.model import Model, Prediction, Task
from phasecast.models.forecast.naive import Naive
from phasecast.models.forecast.record import Record
from phasecast.models.forecast.sp import ShapePreserving

_MEMBERS: tuple[Model, ...] = (Far(), ShapePreserving(), Naive())
_HALF_LIFE = 28


class Blend:
    """Follows the member with the least recent error."""

    name = "auto"
    periods_needed = max(member.periods_needed for member in _MEMBERS)

    def predict(self, task: Task, memory: State) -> Prediction:
        """See ``Model``."""
        answers = {m.name: m.predict(task, part(m.name, memory)) for m in _MEMBERS}
        curves = np.stack([answer.curves for answer in answers.values()], axis=1)
        record = Record.load(task.past, part("record", memory), len(_MEMBERS))
        record = record.extended(task.first, curves[:, :, 0])
        errors = np.nan_to_num(record.errors(np.zeros(len(_MEMBERS), np.int64)))
        age = task.origins[:, None] - record.rows
        recency = np.where(age > 0, 0.5 ** (age / _HALF_LIFE), 0)
        best = np.argmin(recency @ np.sqrt(np.mean(errors**2, axis=2)), axis=1)
        kept = dict(nest("record", record.save()))
        for name, answer in answers.items():
            kept.update(nest(name, answer.memory))
        weights = {name: float(k == best[-1]) for k, name in enumerate(answers)}
        return Prediction(curves[np.arange(len(best)), best], kept, {"weights": weights})

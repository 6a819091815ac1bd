"""A fitted click model."""

import json
from typing import Any

import numpy as np

from . import _settings
from ._native import Array, call, new, pointer
from ._report import Fit, Remark, read_fit


class Model:
    """A fitted click model. `bytes(model)` is what `rankope fit --save` writes, and C reads."""

    fit: Fit
    curve: Array
    """The mean examination at each position, relative to the first.

    From `fit` on a table it uses the logger's scores, as the command's does, even where the model
    goes without them. `bytes(model)` then holds only the model's own."""
    warnings: tuple[Remark, ...] = ()
    """What `fit` found wrong with its log, such as a feature that it left out. They are not saved."""
    notes: tuple[Remark, ...] = ()

    def __init__(self, data: bytes | bytearray | memoryview) -> None:
        """Checks saved bytes in full, and refuses any that are damaged."""
        own, info = bytes(memoryview(data)), new("model_info")
        call("model_check", own, len(own), info)
        self._data = own[: info.bytes]
        self._label = own[info.label_offset : info.label_offset + info.label_len]
        self.fit, self.curve = read_fit(info.fit), np.empty(info.positions)
        call("model_curve", own, len(own), pointer(self.curve), self.curve.size)

    def __bytes__(self) -> bytes:
        return self._data

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes], dict[str, Array]]:
        return Model, (self._data,), {"curve": self.curve}

    def __repr__(self) -> str:
        return f"<Model of {self.fit.examination} examination, {self.fit.impressions} impressions>"


def check_arguments(settings: _settings.Settings, model: Model | None) -> None:
    _settings.check(settings)
    if not isinstance(model, Model | None):
        raise TypeError(f"model: it must be a rankope.Model, not {type(model).__name__}")


def provenance(model: Model) -> dict[str, Any]:
    """What the command and this package keep in a label: a table's `encoding`, a `log`'s digest."""
    try:
        label = json.loads(model._label)
    except ValueError:
        return {}
    return label if isinstance(label, dict) else {}

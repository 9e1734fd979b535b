"""The robust error bound on arrays."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._program import PathLike, Value, spelled


class Prediction(NamedTuple):
    """One entry per point. The deviations are latent: they leave the noise out."""

    mean: NDArray[np.float64]
    std: NDArray[np.float64]
    robust_std: NDArray[np.float64]
    bound: NDArray[np.float64]


def _table(x: ArrayLike) -> NDArray[np.float64]:
    table = np.ascontiguousarray(x, dtype=np.float64)
    if table.ndim > 2:
        raise _core.InputError(f"x has {table.ndim} dimensions; it must have one row per point")
    if not np.isfinite(table).all():
        row = np.argwhere(~np.isfinite(table))[0][0]
        raise _core.InputError(f"row {row} of x holds a value that is not finite")
    return table if table.ndim == 2 else table.reshape(-1, 1)


class Fit:
    """Working values and a box for one or more functions. It is what a fit file holds."""

    def __init__(self, native: _core.Fit) -> None:
        self._native = native

    def __reduce__(self) -> tuple[Any, ...]:
        return _parsed_fit, (self._native.text(),)

    @classmethod
    def load(cls, path: PathLike) -> "Fit":
        return cls(_core.load(os.fspath(path)))

    def save(self, path: PathLike) -> None:
        self._native.save(os.fspath(path))

    @cached_property
    def models(self) -> list[dict[str, Any]]:
        """As in the file: `working`, `lower`, `upper`, `diagnostics`, `warnings` and so on."""
        return list(json.loads(self._native.text())["models"])

    def predict(self, x: ArrayLike, target: str | None = None) -> Prediction:
        """`x` has one row per point. `target` chooses among several models."""
        targets = [model["target"] for model in self.models]
        if target not in targets and (target is not None or len(targets) > 1):
            raise _core.InputError(f"target must be one of {', '.join(targets)}")
        index = 0 if target is None else targets.index(target)
        mean, std, robust_std = map(np.array, self._native.predict(index, _table(x)))
        factor = self.models[index]["scaling"]["factor"]
        return Prediction(mean, std, robust_std, factor * robust_std)


def _parsed_fit(text: str) -> Fit:
    return Fit(_core.parse(text))


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    inputs: Sequence[str] | None = None,
    target: str = "y",
    threads: int | None = None,
    **options: Value,
) -> Fit:
    """Fits a bound. `options` are the fit keys, such as `kernel="matern52"` or `beta=2`."""
    table = _table(x)
    names = list(inputs) if inputs is not None else [f"x{j}" for j in range(table.shape[1])]
    targets = np.asarray(y, dtype=np.float64).ravel().tolist()
    settings = {key: spelled(value) for key, value in options.items()}
    return Fit(_core.fit(table, targets, names, target, settings, max(threads or 0, 0)))


def predict(fit: Fit | PathLike, x: ArrayLike, target: str | None = None) -> Prediction:
    """Evaluates a fit, or a fit file, at each row of `x`."""
    return (fit if isinstance(fit, Fit) else Fit.load(fit)).predict(x, target)

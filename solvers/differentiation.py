"""From a model written in torch to a solver with its own derivatives. Torch loads at the first run."""

import functools
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import torch

HIGHEST_ORDER = ContextVar("highest_order", default=2)
"""Of the derivatives that will be taken of the model now running."""


def differentiable(model: Callable[..., Any]) -> Callable[..., dict[str, Any]]:
    """Give ``model`` the keyword ``derivatives``: 0, 1 or 2.

    ``model`` takes scalar tensors by name, and returns one or a dict of them. The result takes and returns
    floats, with ``gradient[output][a]`` and ``hessian[output][a][b]`` beside the outputs when asked.
    """

    @functools.wraps(model)
    def solver(*, derivatives: int = 0, **values: float) -> dict[str, Any]:
        token = HIGHEST_ORDER.set(derivatives)
        try:
            with _one_thread():
                return _differentiate(model, values, derivatives)
        finally:
            HIGHEST_ORDER.reset(token)

    own = [p for p in inspect.signature(model).parameters.values() if p.kind is not p.VAR_POSITIONAL]
    named = [p.replace(kind=p.KEYWORD_ONLY) for p in own if p.kind is not p.VAR_KEYWORD]
    order = inspect.Parameter("derivatives", inspect.Parameter.KEYWORD_ONLY, default=0)
    rest = [p for p in own if p.kind is p.VAR_KEYWORD]
    solver.__signature__ = inspect.Signature([*named, order, *rest])  # type: ignore[attr-defined]
    return solver


@contextmanager
def _one_thread() -> Iterator[None]:
    """Unless the user asks for more. A run is thousands of small operations, and threads that wait for each
    other at every one make it over ten times slower as soon as another process takes a core."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(before if "OMP_NUM_THREADS" in os.environ else 1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _differentiate(model: Callable[..., Any], values: Mapping[str, float], order: int) -> dict[str, Any]:
    import torch

    if order not in (0, 1, 2):
        raise ValueError(f"derivatives = {order!r} should be 0, 1 or 2.")
    with torch.enable_grad():
        point = torch.tensor(list(values.values()), dtype=torch.float64, requires_grad=order > 0)
        returned = model(**dict(zip(values, point, strict=True)))
        named = returned if isinstance(returned, Mapping) else {"g": returned}
        outputs = {name: torch.as_tensor(value, dtype=torch.float64) for name, value in named.items()}
        for name, value in outputs.items():
            if value.numel() != 1:
                raise ValueError(f"the output {name!r} should be one number, not {value.numel()}.")
        result: dict[str, Any] = {name: value.item() for name, value in outputs.items()}
        # An output that has left the graph has unknown derivatives, which is not the same as none.
        for name, value in outputs.items():
            if not value.requires_grad:
                continue
            (gradient,) = torch.autograd.grad(value, point, retain_graph=True, create_graph=order > 1)
            result.setdefault("gradient", {})[name] = dict(zip(values, gradient.tolist(), strict=True))
            if order > 1:
                rows = (dict(zip(values, row, strict=True)) for row in _hessian(gradient, point).tolist())
                result.setdefault("hessian", {})[name] = dict(zip(values, rows, strict=True))
    return result


def _hessian(gradient: "torch.Tensor", point: "torch.Tensor") -> "torch.Tensor":
    import torch

    if not gradient.requires_grad:
        return torch.zeros(len(point), len(point))
    options: dict[str, Any] = {"retain_graph": True, "materialize_grads": True}
    rows = torch.stack([torch.autograd.grad(entry, point, **options)[0] for entry in gradient])
    return (rows + rows.T) / 2

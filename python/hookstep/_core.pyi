from collections.abc import Callable, Mapping, Sequence
from typing import Any

LEVEL: str

def choose_level(built: Sequence[str], runs_v3: bool, wanted: str | None) -> str: ...
def solve(
    fun: Callable[..., object],
    jac: object,
    x0: object,
    options: Mapping[str, object],
    methods: Sequence[Mapping[str, object]],
    extras: Mapping[str, object],
) -> dict[str, Any]: ...
def check_jacobian(
    fun: Callable[..., object], jac: object, x: object, options: Mapping[str, object]
) -> list[tuple[int, int, float, float]]: ...

"""The `loss` and `f_scale` arguments."""

from hookstep import _core
from hookstep._base import checks
from hookstep._base.arrays import Array, real_array


def read_loss(loss: object, f_scale: object) -> dict[str, object]:
    """As settings of a plan. The user's loss becomes a function from z to ρ and ρ′ end to end."""
    scale = checks.between("f_scale", f_scale, 0)
    if not callable(loss):
        name = checks.choice("loss", loss, _core.LossKind.__members__)
        return {"loss_kind": _core.LossKind[name], "f_scale": scale}

    def evaluate(z: Array) -> Array:
        rho = real_array(loss(z), "the value of loss")
        if rho.shape not in ((2, z.size), (3, z.size)):
            raise ValueError(
                f"loss returned shape {rho.shape}; expected {(3, z.size)}: ρ, ρ′ and ρ″"
            )
        if (rho[0] < 0).any():
            raise ValueError(f"loss returned a negative ρ for residual {(rho[0] < 0).argmax()}")
        return rho[:2].reshape(-1)

    return {"loss": evaluate, "f_scale": scale}

"""The [compute] section: how the scenarios are solved. None of it changes what is being asked."""

from typing import Annotated, Literal

from pydantic import Field

from harmmc.network.schema import AnyCase, Model


class Compute(Model):
    """Solver, device and precision."""

    solver: Annotated[Literal["auto", "sparse", "low-rank"], AnyCase] = "auto"
    """`auto` takes the one with the lower estimated cost."""
    device: Annotated[Literal["auto", "cpu", "gpu"], AnyCase] = "auto"
    """`auto` takes the GPUs if JAX finds any."""
    precision: Annotated[Literal["float64", "float32"], AnyCase] = "float64"
    """Of the sparse factorisation. `float32` is for GPUs with slow float64."""
    chunk: int | None = Field(None, ge=1)
    """Most scenarios solved at once; by default from the device's memory."""

"""The simulation section of a study."""

from pydantic import ConfigDict

from harmmc.network.schema import Model


class Simulation(Model):
    model_config = ConfigDict(extra="allow")

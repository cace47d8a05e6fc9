"""The placement section of a study."""

from pydantic import ConfigDict

from harmmc.network.schema import Model


class Placement(Model):
    model_config = ConfigDict(extra="allow")

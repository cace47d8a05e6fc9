"""The connection section of a study."""

from pydantic import ConfigDict

from harmmc.network.schema import Model


class Connection(Model):
    model_config = ConfigDict(extra="allow")

"""The design section of a study."""

from pydantic import ConfigDict

from harmmc.network.schema import Model


class Design(Model):
    model_config = ConfigDict(extra="allow")

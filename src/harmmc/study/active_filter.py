"""The active_filter section of a study."""

from pydantic import ConfigDict

from harmmc.network.schema import Model


class ActiveFilter(Model):
    model_config = ConfigDict(extra="allow")

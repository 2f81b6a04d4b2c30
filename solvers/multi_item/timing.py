"""Dividing one time limit among stages."""

from ..settings import Clock, Settings


def share_of(clock: Clock, share: float) -> Settings:
    """The settings with a share of the time that is left."""
    settings = clock.remaining()
    if settings.time_limit is None:
        return settings
    return settings.model_copy(update={"time_limit": settings.time_limit * min(share, 1.0)})

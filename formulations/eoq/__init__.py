"""The order quantity as a choice among candidate cycle times."""

from . import candidates  # noqa: F401 - importing registers it

__all__: list[str] = []

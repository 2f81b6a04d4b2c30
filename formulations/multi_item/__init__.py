"""Many items on one capacity. Each item is a block, `model.item[name]`, of any extensible single-item formulation."""

from ..registry import Conventions, Parts, register_conventions
from . import setup_path  # noqa: F401 - importing registers it
from .components import read_plan, write_plan
from .items import item_changes, select_items
from .lifting import lifted_formulations
from .parameters import set_data

__all__: list[str] = []

_PARTS = Parts("lot_sizing", lifted_formulations, select_items, item_changes)
register_conventions("multi_item", Conventions(lambda problem: "big_m_ls", read_plan, write_plan, set_data, _PARTS))

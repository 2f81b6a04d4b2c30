from .lagrangian import LagrangianBound as LagrangianBound
from .lagrangian import lagrangian_bound as lagrangian_bound
from .mip_heuristics import fix_and_optimise as fix_and_optimise
from .mip_heuristics import relax_and_fix as relax_and_fix

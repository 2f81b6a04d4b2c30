from .comparison import plot_profile as plot_profile
from .comparison import print_comparison as print_comparison
from .comparison import save_comparison as save_comparison
from .lot_path import plot_path as plot_path
from .plots import plot as plot
from .plots import save_plot as save_plot
from .text import print_check as print_check
from .text import print_solution as print_solution

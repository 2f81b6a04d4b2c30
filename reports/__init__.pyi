from .lot_path import plot_path as plot_path
from .plots import plot as plot
from .plots import save_plot as save_plot
from .text import print_check as print_check
from .text import print_solution as print_solution

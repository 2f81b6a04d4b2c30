"""The MIP, LP and QP back end: a Pyomo model becomes matrices, a solver runs, and its answer is tested."""

from .checking import CrossCheck as CrossCheck
from .checking import MethodResult as MethodResult
from .checking import cross_check as cross_check
from .solving import Solution as Solution
from .solving import methods_of as methods_of
from .solving import solve as solve

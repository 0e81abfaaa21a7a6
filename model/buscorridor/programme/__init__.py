"""The whole model of docs/model.md. Read its files in this order:

    model.py        puts the Pyomo model together from the files below
    sets.py         periods, directions and cells
    inputs.py       the parameters, and the inputs that may vary by place
    decisions.py    the variables
    pieces.py       the riders of each cell; links.py does the same for real stops
    driving.py      how a bus moves, and what an hour of service consumes
    operation.py    the cycle, buses, emissions and energy of the whole route
    costs.py        the cost items and the objective
    limits.py       the limits

Each formula is written once, on arrays that hold either numbers or Pyomo expressions. service.py
evaluates the formulas, and quantities.py lists those that a declared constraint may name.
components.py and declaring.py are plumbing.
"""

# Importing these two declares the cost items and the limits.
from buscorridor.programme import costs as costs
from buscorridor.programme import limits as limits

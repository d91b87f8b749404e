"""`mip`, the Pyomo model, and the rules of users. Start reading at `formulation`."""

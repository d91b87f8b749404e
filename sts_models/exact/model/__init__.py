"""The Pyomo model, and solving it. Start reading at `formulation`; see docs/model.md."""

"""How far a model is from an observation: one module a loss."""

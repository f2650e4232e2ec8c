"""Kinds of value: how each is recognised, turned into numbers and back, and how it errs."""

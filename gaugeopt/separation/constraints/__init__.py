"""Atoms that meet a user's rows: the rows, and a search among those atoms."""

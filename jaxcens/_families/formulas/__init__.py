"""Formulas as users type them: parsed into a tree, and evaluated in log space."""

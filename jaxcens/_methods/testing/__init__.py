"""Tests of a hypothesis, tests of fit, and the choice among families."""

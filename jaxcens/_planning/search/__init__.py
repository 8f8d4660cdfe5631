"""The search for the best scheme, time or removal rule."""

"""The built-in families, one to a file. ``catalogue.py`` lists them."""

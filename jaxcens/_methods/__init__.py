"""Methods of estimation. ``method.py`` has their interface, and ``catalogue.py`` lists them."""

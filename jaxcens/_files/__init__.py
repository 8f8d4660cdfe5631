"""Reading users' files.

Data pass through ``tables`` (bytes to cells), ``layouts`` (cells to observations) and
``data_set.py``. A layout finds its columns with ``roles``, and reads them with ``columns``.
"""

"""Showing results: text, HTML, LaTeX and pictures."""

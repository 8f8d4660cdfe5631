"""The run folder, in which a study keeps its results and from which it resumes."""

"""Running a study: jobs, the pipeline that computes one, and the workers that share them."""

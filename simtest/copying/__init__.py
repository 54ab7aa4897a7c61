"""A built-in estimator as a user's own file, and a study that sets the two side by side."""

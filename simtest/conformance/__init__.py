"""The estimator contract as a test."""

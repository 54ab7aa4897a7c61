"""What becomes of tagged fish after their release: one by one, or in expectation."""

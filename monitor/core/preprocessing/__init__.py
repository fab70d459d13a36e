"""What is done to a row before the regression sees it."""

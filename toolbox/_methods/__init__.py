"""What each `method` does with a `Problem`."""

"""From a scheme's arguments to a `Problem`, and from a verdict to the scheme's record."""

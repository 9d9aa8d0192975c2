"""From a request to a `Problem`, and from a solver's beams to a verdict."""

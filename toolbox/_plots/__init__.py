"""The plots, one module each, and the style that they share."""

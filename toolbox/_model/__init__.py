"""The one model under every scheme, the measurement of beams, and the verdict on them."""

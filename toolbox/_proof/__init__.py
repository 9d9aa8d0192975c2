"""Bounds that no design can beat: the certificate, and the boxes and cells that branching hands to it."""

"""Bounds that no design can beat: the certificate, and branch and bound."""

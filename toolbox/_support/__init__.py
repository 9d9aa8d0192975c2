"""Argument checks, threads, the kernel cache and atomic writes. Nothing here knows of radio."""

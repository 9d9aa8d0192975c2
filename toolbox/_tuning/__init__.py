"""The parts of `tune` and `ris`."""

"""The parts of `tune`, `ris`, `hybrid` and `select_antennas`."""

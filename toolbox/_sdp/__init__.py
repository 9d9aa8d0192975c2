"""All of PICOS: the relaxations, the paper's algorithms and randomisation. It is slow to import."""

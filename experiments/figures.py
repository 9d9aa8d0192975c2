"""Figs. 5-12 in one process, so that they share its imports and its workers."""

from importlib import import_module

if __name__ == "__main__":
    for figure in range(5, 13):
        import_module(f"experiments.fig{figure}")

"""The measures, one file each. A measure checks its arguments and states itself as a formula."""

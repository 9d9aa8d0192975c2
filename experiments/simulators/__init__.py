"""Round trips through channel simulators, which prove the recipes in docs/channel-files.md."""

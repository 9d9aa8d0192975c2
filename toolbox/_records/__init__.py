"""The frozen records that users get back. Their public homes are `toolbox.design` and `toolbox.radar`."""

"""The report of `paper`: the paper's tables and figures, in its layout."""

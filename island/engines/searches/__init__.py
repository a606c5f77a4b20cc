"""The searches that `adaptive` and `auto` run one after another. Unlike an engine, a search comes to an end."""

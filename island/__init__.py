"""One search process: its engine, its evaluators and its links to the other islands."""

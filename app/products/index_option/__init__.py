"""Options and futures on a catastrophe loss index, under the models of Schmidli's survey (2008)."""

"""The kinds of cell: each is one way to tie the state at a cell's end to that at its start."""

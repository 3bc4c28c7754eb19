"""Curves of events: a fold, a bifurcation or flutter, followed as a second parameter moves."""

"""Outputs over a grid of cases: batches, workers and stores."""

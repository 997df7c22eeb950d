"""Slow work in other processes: `runner` decides what runs when, `workers` runs it on this machine."""

"""Simulation, measures and statistics: how well an order of mutants leads to the fault."""

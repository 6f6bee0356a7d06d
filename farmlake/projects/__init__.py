"""Real projects: their builds, suites, releases and faults."""

"""The rule table, matching, and trivial compiler equivalence (TCE)."""

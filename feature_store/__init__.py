"""The lake: Delta reads and writes, SQL, validation, training sets and the model registry."""

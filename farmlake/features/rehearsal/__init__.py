"""Rehearsal: try a rough model of a function, and of each of its mutants, on made-up inputs.

The program is never compiled or started. Its syntax tree becomes a *sketch*, which an interpreter
evaluates with no access to anything but its own tables. What a sketch gets wrong costs accuracy
in a feature, and nothing else.
"""
